# Built and started by docker/run, or: docker build -f docker/Dockerfile -t fe-ferro .
FROM dolfinx/dolfinx:v0.11.0

# PyVista draws through these when there is no screen.
RUN apt-get update -qq \
    && apt-get install -qq --no-install-recommends libegl1 libegl-mesa0 libgl1-mesa-dri libxrender1 \
    && rm -rf /var/lib/apt/lists/*

# The image's own DOLFINx, PETSc, MPI and Gmsh stay. Dependencies come first, as they change least.
WORKDIR /opt/fe-ferro
COPY pyproject.toml ./
COPY scripts/requirements.py scripts/
RUN python3 scripts/requirements.py > requirements.txt \
    && python3 -m pip install --no-cache-dir -r requirements.txt
COPY README.md LICENSE ./
COPY scripts/fe_ferro_network.pth scripts/
COPY fe_ferro fe_ferro
COPY demos demos
RUN python3 -m pip install --no-cache-dir --no-deps .

# FFCx, Numba and Matplotlib keep caches under HOME, which must suit whatever --user is given.
RUN useradd --no-log-init --home-dir /home/ferro ferro \
    && install -d -m 1777 /home/ferro /home/ferro/.cache /work
ENV HOME=/home/ferro USER=ferro
USER ferro
WORKDIR /work
CMD ["sh", "-c", "{ test -d inclusion || fe-ferro demo inclusion; } && mpirun -n 2 fe-ferro run inclusion/case.toml --output inclusion-results --overwrite"]
