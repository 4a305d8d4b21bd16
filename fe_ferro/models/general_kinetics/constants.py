"""The tuned constants, each with its reason. None is in the paper's equation.

Unless its comment names another study, a value was fixed on the flat walls, circles and junctions
of `fe-ferro verify`, whose errors docs/verification.md gives. Lengths are in l, and Δx is the
element size.
"""

# Stabilisation

STEEPEST = 3.0  # of θ; only the tail of a variant that is being squeezed out gets there
CREASE_SLOPE = 0.9  # of the steepest edge: under 1, so that a flat wall keeps its plain |∇θ|
OUTSIDE_SLOPE = 4.0  # of the upwind slope: beyond its edge a wall only follows its inner neighbours
PLATEAU = 0.4, 1.8  # the |θ| of the plateaus beside a charged double-well wall, which must stay
# In Δx |φ''| |∇θ|. φ' vanishes at the edge, where advection does not. Less than this gives the
# Jacobian complex eigenvalues, which long super-steps cannot hold.
EDGE_DIFFUSION = 2.0
UPWINDING = 0.3  # times Δx |G|, for strong fields, where the equation is advective
JUNCTION_FLOOR = 0.25  # of φ' in √(φ'_β/φ'_α), which is unbounded at a third variant's edge
LEAST_COSINE = 0.05  # in √|∇φ_α·∇φ_β|, whose slope is unbounded at a right angle
FILM_GUARD = 1 / 3  # more drags on junctions; less lets their tips flicker, which keeps steps short
THIN_FILM = 0.05  # the fraction at which that guard is half on: thinner films are the ones to stop
JUNCTION_GAIN = 0.48  # cancels a junction's own drag, which is of first order in l
# The share of its last rate at which a junction's smooth Laplacian goes on in a step, if the
# junction travels. Held still, it drags on the junction; at 1, rough modes keep their momentum.
ANTICIPATION = 0.75
MOST_DEPTH = 0.4  # in radii of curvature: deeper in a tight bend, no middle can be told

# The averaged traction, fixed on the flat walls, ripples and dead layers of `fe-ferro verify`

AVERAGING_RADIUS = 0.8  # R: less leaves too few sites to fit, and more blurs a wall's shape
BEARABLE_STIFFNESS = 3.4  # of the greatest κ; the 90° walls of an isotropic BaTiO3 have 3.3
# A over the greatest κ, so that the fields cannot deform the profile. Junctions wander for ever
# under the first value, but more than it needs makes a plain wall converge more slowly in l.
RESTORING, JUNCTION_RESTORING = 1 / 80, 1 / 20

# The circuit, fixed on the walls behind a resistor of `fe-ferro verify`

CURRENT_ERROR = 0.005  # the share of the walls' current by which a step's voltage may mislead them
CHARGING_ERROR = 0.002  # of the peak voltage: how far from a line the voltage may be in a step
CHARGING_STRIDE = 0.02  # of the same: its change in a step while nuclei wait for their thresholds
STALE_CAPACITANCE = 0.05  # in p0: the switched charge after which variants have changed it
MOST_CORRECTIONS = 4  # of the voltage, before the step is halved

# The band

DOUBLE_WELL_EDGE = 2.5  # the |θ| at which the double well's tail is cut: φ = 5e-5
CORE_MARGIN = 0.4  # in Δx beyond the edge, so that no wall leaves the band within one step
TRACE = 0.5  # in Δx of θ above the edge: a third variant that nowhere passes it goes
LINGER = 0.03, 1.3  # likewise: the least and the farthest beyond the core that a site stays
CORNER_SLOPES = 1.1, 1.36  # the |∇θ|, over a wall's own, between which that distance grows
CREASE = 0.2  # a change of ∇θ along an edge that no resolved curved wall has
ANCHORING = 0.7  # in 1/Δx²: the least that a one-sided stencil resists a change of its own θ
FEW_EDGES = 0.4  # as a share of the full stencil; on tetrahedra, any rim entry has too few
LEAST_SPAN = 0.15  # of the wall's directions, 1 each, that a stencil must cover to see curvature
SLOPE_SWEEPS = 4  # over a new domain's ∇θ; each halves its error on a boundary
PRIOR_WEIGHT = 0.15  # of the neighbours' gradients in a one-sided fit, against 1 for an edge
# In θ, between a node's sites in two grains that a wall passes. Different fields on the two sides
# keep up a smaller one, and levelling that after each step would keep a wall from coming to rest.
BOUNDARY_JUMP = 0.25
COARSE, TOO_COARSE = 0.6, 1.2  # the Δx at which a wall is no longer accurate, and no longer a wall

# Step control, fixed by halving solver.tolerance on those studies and by the benchmarks

CELLS_A_STEP = 0.8  # in Δx, the farthest that a wall should go: the band reaches little further
JUNCTION_CELLS_A_STEP = 0.6  # A junction's tip goes in starts, and must keep under an element.
SPEED_CHANGE = 0.05  # from step to step, as a share of the speed
NEGLIGIBLE_MOVE = 2e-3  # a departure from the predicted path that never matters
STEADY_CHANGE = 0.005  # below this change of speed, a step of first order loses little
RADIUS_MARGIN = 1.15  # on the spectral radius, which grows a little within a step
MOST_STAGES = 200  # beyond this, the frozen stencils and held fields limit a step anyway
CHEAP_STAGES = 60  # up to here second order is kept: a change of order unsettles a charged wall
DAMPING = {1: 3.0, 2: 4.0}  # by order; far above the usual, as a steep law turns noise into drift

# Walls in balance, fixed on junctions at rest and on pinned walls under loads of 1 kHz

FALSE_TRACTION = 0.01  # of the peak traction: the most that drag or tether may put on the walls
DRAG_SHARE = 0.2  # of that, which the drag is planned to take
LEAST_LOAD = 0.2  # of the peak: the drag follows a changing load down to this
STEADY_LAG = 0.01  # the share of its speed that the tether may take from a wall that speeds up
TETHERED_GROWTH = 0.3  # the power of the room left by that limit, by which a step grows
# The mesh keeps walls flickering under tractions of this size, so no less false one is asked for.
WALL_NOISE, JUNCTION_NOISE = 1e-5, 0.01
FIELD_NOISE = 1e-4  # times the fields' feedback, which adds to that
MOST_NOISE = 0.02  # of the peak traction, if there is one: the most that this floor may come to
SURFACE_FEEDBACK = 1.5  # a nearby surface makes the fields stiffer than in the bulk
IDLE_STIFFNESS = 30  # G' dt times the greatest weight of the Laplacian, where nothing asks for more

# In a circuit, charge that piles up changes the leak. A step follows that within 0.1 %.
RELAXATION_STEP = 0.1  # of the shortest ε/σ
MOST_RELAXATIONS = 1e4  # times ε/σ in a run, which then takes 100,000 steps
