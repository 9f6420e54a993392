"""Where each released module and name is now.

A key is a released import path, as `module` or `module:name`. Its value is today's path, in the
same form. A module's entry covers every name in it that has no entry of its own. Entries are never
removed: when something moves again, change its value.
"""

MOVED: dict[str, str] = {
    "waveplane.algorithms.breadth": "waveplane.algorithms.breadth_first",
    "waveplane.algorithms.compiled:below": "waveplane.algorithms.compiled:random_below",
    "waveplane.algorithms.compiled:lean_kernel": (
        "waveplane.algorithms.compiled:non_allocating_kernel"
    ),
    "waveplane.algorithms.disjoint": "waveplane.algorithms.routing.disjoint",
    "waveplane.algorithms.fairness.bound": "waveplane.algorithms.fairness.bounds",
    "waveplane.algorithms.fairness.bound:Tolls": "waveplane.algorithms.fairness.bounds:DualPrices",
    "waveplane.algorithms.fairness.bound:best_tolls": (
        "waveplane.algorithms.fairness.bounds:best_dual_prices"
    ),
    "waveplane.algorithms.fairness.challenge": "waveplane.algorithms.fairness.level_programme",
    "waveplane.algorithms.fairness.challenge:Verdict": (
        "waveplane.algorithms.fairness.level_programme:LevelResult"
    ),
    "waveplane.algorithms.fairness.challenge:challenge": (
        "waveplane.algorithms.fairness.level_programme:solve_level"
    ),
    "waveplane.algorithms.fairness.contest": "waveplane.algorithms.fairness.instance",
    "waveplane.algorithms.fairness.contest:Contest": (
        "waveplane.algorithms.fairness.instance:FairInstance"
    ),
    "waveplane.algorithms.fairness.contest:Step": (
        "waveplane.algorithms.fairness.instance:RatioLevel"
    ),
    "waveplane.algorithms.fairness.flows:Detail": "waveplane.algorithms.fairness.flows:FlowDetail",
    "waveplane.algorithms.fairness.flows:Flows": (
        "waveplane.algorithms.fairness.flows:ConnectionFlows"
    ),
    "waveplane.algorithms.fairness.limits": "waveplane.algorithms.fairness.bottleneck",
    "waveplane.algorithms.fairness.packing:Packer": (
        "waveplane.algorithms.fairness.packing:ConnectionPacker"
    ),
    "waveplane.algorithms.fairness.planner:Outcome": (
        "waveplane.algorithms.fairness.planner:FairResult"
    ),
    "waveplane.algorithms.fairness.residual:Residual": (
        "waveplane.algorithms.fairness.residual:ResidualNetwork"
    ),
    "waveplane.algorithms.fairness.search:Bound": "waveplane.algorithms.fairness.search:RatioBound",
    "waveplane.algorithms.fairness.search:Search": (
        "waveplane.algorithms.fairness.search:LexicographicSearch"
    ),
    "waveplane.algorithms.fairness.smcrp:RULES": (
        "waveplane.algorithms.fairness.smcrp:CANCELLING_RULES"
    ),
    "waveplane.algorithms.fairness.smcrp:Rule": (
        "waveplane.algorithms.fairness.smcrp:CancellingRule"
    ),
    "waveplane.algorithms.grooming.board": "waveplane.algorithms.grooming.state",
    "waveplane.algorithms.grooming.board:Board": (
        "waveplane.algorithms.grooming.state:AnnealingState"
    ),
    "waveplane.algorithms.grooming.board:COUNT": (
        "waveplane.algorithms.grooming.state:LIGHTPATH_COUNT"
    ),
    "waveplane.algorithms.grooming.board:DARKENED": "waveplane.algorithms.grooming.state:TORN_DOWN",
    "waveplane.algorithms.grooming.board:LIT": "waveplane.algorithms.grooming.state:SET_UP",
    "waveplane.algorithms.grooming.board:PER_PIECE": (
        "waveplane.algorithms.grooming.state:PER_CIRCUIT"
    ),
    "waveplane.algorithms.grooming.board:SPARE_LIGHTS": (
        "waveplane.algorithms.grooming.state:SPARE_LIGHTPATHS"
    ),
    "waveplane.algorithms.grooming.board:SPARE_PIECES": (
        "waveplane.algorithms.grooming.state:SPARE_CIRCUITS"
    ),
    "waveplane.algorithms.grooming.board:TOP": "waveplane.algorithms.grooming.state:CIRCUITS_END",
    "waveplane.algorithms.grooming.board:darken": "waveplane.algorithms.grooming.state:tear_down",
    "waveplane.algorithms.grooming.board:light_up": "waveplane.algorithms.grooming.state:set_up",
    "waveplane.algorithms.grooming.board:routine": "waveplane.algorithms.grooming.state:subroutine",
    "waveplane.algorithms.grooming.board:settle": "waveplane.algorithms.grooming.state:end_move",
    "waveplane.algorithms.grooming.bounds:Flows": "waveplane.algorithms.grooming.bounds:LinkFlows",
    "waveplane.algorithms.grooming.bounds:bins": (
        "waveplane.algorithms.grooming.bounds:bin_packing_bound"
    ),
    "waveplane.algorithms.grooming.bounds:ports": (
        "waveplane.algorithms.grooming.bounds:lightpaths_by_node"
    ),
    "waveplane.algorithms.grooming.exact:MAX_GRAINS": (
        "waveplane.algorithms.grooming.exact:MAX_QUANTA"
    ),
    "waveplane.algorithms.grooming.record": "waveplane.algorithms.grooming.incumbent",
    "waveplane.algorithms.grooming.record:Record": (
        "waveplane.algorithms.grooming.incumbent:Incumbent"
    ),
    "waveplane.algorithms.grooming.scale": "waveplane.algorithms.grooming.rate_scale",
    "waveplane.algorithms.grooming.scale:MAX_GRAINS": (
        "waveplane.algorithms.grooming.rate_scale:MAX_QUANTA"
    ),
    "waveplane.algorithms.grooming.scale:Scale": (
        "waveplane.algorithms.grooming.rate_scale:RateScale"
    ),
    "waveplane.algorithms.grooming.search": "waveplane.algorithms.grooming.annealing",
    "waveplane.algorithms.grooming.search:ANY_NUMBER": (
        "waveplane.algorithms.grooming.annealing:UNLIMITED"
    ),
    "waveplane.algorithms.grooming.search:Ground": (
        "waveplane.algorithms.grooming.annealing:AnnealingInput"
    ),
    "waveplane.algorithms.grooming.search:Search": (
        "waveplane.algorithms.grooming.annealing:AnnealingSearch"
    ),
    "waveplane.algorithms.grooming.search:Snapshot": (
        "waveplane.algorithms.grooming.annealing:AnnealingSnapshot"
    ),
    "waveplane.algorithms.grooming.search:Temper": (
        "waveplane.algorithms.grooming.annealing:AnnealingParameters"
    ),
    "waveplane.algorithms.grooming.starts": "waveplane.algorithms.grooming.constructions",
    "waveplane.algorithms.grooming.starts:colour": (
        "waveplane.algorithms.grooming.constructions:solve_rwa"
    ),
    "waveplane.algorithms.grooming.team": "waveplane.algorithms.grooming.multistart",
    "waveplane.algorithms.grooming.team:Team": (
        "waveplane.algorithms.grooming.multistart:MultiStartAnnealer"
    ),
    "waveplane.algorithms.grooming.traffic": "waveplane.algorithms.grooming.instance",
    "waveplane.algorithms.grooming.traffic:Layout": (
        "waveplane.algorithms.grooming.instance:GroomingSolution"
    ),
    "waveplane.algorithms.grooming.traffic:Parcel": (
        "waveplane.algorithms.grooming.instance:SubDemand"
    ),
    "waveplane.algorithms.grooming.traffic:Piece": (
        "waveplane.algorithms.grooming.instance:RoutedCircuit"
    ),
    "waveplane.algorithms.grooming.traffic:Traffic": (
        "waveplane.algorithms.grooming.instance:GroomingInstance"
    ),
    "waveplane.algorithms.multicast.auto:Packing": (
        "waveplane.algorithms.multicast.auto:TreeOptimiser"
    ),
    "waveplane.algorithms.multicast.auto:TEMPERS": "waveplane.algorithms.multicast.auto:PORTFOLIO",
    "waveplane.algorithms.multicast.auto:fill": (
        "waveplane.algorithms.multicast.auto:first_fit_trees"
    ),
    "waveplane.algorithms.multicast.planner:Outcome": (
        "waveplane.algorithms.multicast.planner:MulticastResult"
    ),
    "waveplane.algorithms.multicast.published:Schedule": (
        "waveplane.algorithms.multicast.published:CoolingSchedule"
    ),
    "waveplane.algorithms.multicast.splitting": "waveplane.algorithms.multicast.fallback_trees",
    "waveplane.algorithms.multicast.splitting:with_spare_trees": (
        "waveplane.algorithms.multicast.fallback_trees:with_fallback_trees"
    ),
    "waveplane.algorithms.ring.bounds:CUT_CLIQUE_STATIONS": (
        "waveplane.algorithms.ring.bounds:CUT_CLIQUE_TERMINALS"
    ),
    "waveplane.algorithms.ring.chords:MAX_STATIONS": (
        "waveplane.algorithms.ring.chords:MAX_TERMINALS"
    ),
    "waveplane.algorithms.ring.chords:Span": "waveplane.algorithms.ring.chords:RingRoute",
    "waveplane.algorithms.ring.chords:Stations": "waveplane.algorithms.ring.chords:ContractedRing",
    "waveplane.algorithms.routing": "waveplane.algorithms.routing.shortest",
    "waveplane.algorithms.routing:SEARCH_BUDGET": (
        "waveplane.algorithms.routing.constrained:SEARCH_BUDGET"
    ),
    "waveplane.algorithms.routing:constrained_route": (
        "waveplane.algorithms.routing.constrained:constrained_route"
    ),
    "waveplane.algorithms.routing:length_km": "waveplane.algorithms.routing.limits:length_km",
    "waveplane.algorithms.run:BEFORE_EXACT": "waveplane.algorithms.run:WARM_START_ITERATIONS",
    "waveplane.algorithms.rwa.auto": "waveplane.algorithms.mesh.auto",
    "waveplane.algorithms.rwa.auto:Bounds": "waveplane.algorithms.mesh.auto:MeshBounds",
    "waveplane.algorithms.rwa.bounds": "waveplane.algorithms.mesh.bounds",
    "waveplane.algorithms.rwa.bounds:Estimate": "waveplane.algorithms.mesh.bounds:FlowEstimate",
    "waveplane.algorithms.rwa.exact": "waveplane.algorithms.mesh.exact",
    "waveplane.algorithms.rwa.planner:Method": "waveplane.algorithms.mesh.static:Method",
    "waveplane.algorithms.rwa.planner:static_plan": "waveplane.algorithms.mesh.static:static_plan",
    "waveplane.algorithms.rwa.published": "waveplane.algorithms.mesh.published",
    "waveplane.algorithms.rwa.routes": "waveplane.algorithms.mesh.routes",
    "waveplane.algorithms.search.descent:Descent": (
        "waveplane.algorithms.search.descent:WavelengthDescent"
    ),
    "waveplane.algorithms.search.descent:Search": (
        "waveplane.algorithms.search.descent:RepairSearch"
    ),
    "waveplane.algorithms.search.forest": "waveplane.algorithms.search.tree_arrays",
    "waveplane.algorithms.search.forest:Forest": (
        "waveplane.algorithms.search.tree_arrays:TreeArrays"
    ),
    "waveplane.algorithms.search.forest:build_forest": (
        "waveplane.algorithms.search.tree_arrays:build_tree_arrays"
    ),
    "waveplane.algorithms.search.forest:crossed": (
        "waveplane.algorithms.search.tree_arrays:fibres_taken"
    ),
    "waveplane.algorithms.search.forest:has": (
        "waveplane.algorithms.search.tree_arrays:has_wavelength"
    ),
    "waveplane.algorithms.search.forest:offered": (
        "waveplane.algorithms.search.tree_arrays:available_word"
    ),
    "waveplane.algorithms.search.lanes": "waveplane.algorithms.search.simd",
    "waveplane.algorithms.search.lanes:NEVER": "waveplane.algorithms.search.simd:MAX_COST",
    "waveplane.algorithms.search.lanes:forget": "waveplane.algorithms.search.simd:reset_labels",
    "waveplane.algorithms.search.lanes:least": "waveplane.algorithms.search.simd:min_label",
    "waveplane.algorithms.search.mesh": "waveplane.algorithms.search.mesh_arrays",
    "waveplane.algorithms.search.path_moves:Board": (
        "waveplane.algorithms.search.path_moves:PathState"
    ),
    "waveplane.algorithms.search.path_moves:quote_all": (
        "waveplane.algorithms.search.path_moves:update_cell_costs"
    ),
    "waveplane.algorithms.search.path_moves:relax_prices": (
        "waveplane.algorithms.search.path_moves:decay_prices"
    ),
    "waveplane.algorithms.search.paths:Temper": "waveplane.algorithms.search.paths:PathParameters",
    "waveplane.algorithms.search.steiner:Nursery": (
        "waveplane.algorithms.search.steiner:TreeWorkspace"
    ),
    "waveplane.algorithms.search.steiner:grow": "waveplane.algorithms.search.steiner:grow_tree",
    "waveplane.algorithms.search.steiner:nursery_for": (
        "waveplane.algorithms.search.steiner:new_workspace"
    ),
    "waveplane.algorithms.search.steiner:plant": "waveplane.algorithms.search.steiner:store_tree",
    "waveplane.algorithms.search.tree_fit:settle": (
        "waveplane.algorithms.search.tree_fit:place_greedily"
    ),
    "waveplane.algorithms.search.tree_moves:Market": (
        "waveplane.algorithms.search.tree_moves:TreePrices"
    ),
    "waveplane.algorithms.search.trees:ForestSearch": (
        "waveplane.algorithms.search.trees:LightTreeSearch"
    ),
    "waveplane.algorithms.search.trees:TreeTemper": (
        "waveplane.algorithms.search.trees:TreeParameters"
    ),
    "waveplane.algorithms.trees": "waveplane.algorithms.routing.trees",
    "waveplane.algorithms.trees:overloaded_splitter": (
        "waveplane.compat.retired:overloaded_splitter"
    ),
    "waveplane.api.access": "waveplane.api.convert.tokens",
    "waveplane.api.access_service": "waveplane.api.services.tokens",
    "waveplane.api.access_service:TokensAndAudit": "waveplane.api.services.tokens:AccessServicer",
    "waveplane.api.arguments": "waveplane.api.convert.arguments",
    "waveplane.api.batches": "waveplane.api.convert.batches",
    "waveplane.api.calendars": "waveplane.api.convert.calendars",
    "waveplane.api.calls": "waveplane.api.client",
    "waveplane.api.calls.access": "waveplane.api.client.token_calls",
    "waveplane.api.calls.base": "waveplane.api.client.base",
    "waveplane.api.calls.base:Calls": "waveplane.api.client.base:ClientBase",
    "waveplane.api.calls.base:PAGE": "waveplane.api.client.base:PAGE_SIZE",
    "waveplane.api.calls.base:solving_time": "waveplane.api.client.base:solve_timeout",
    "waveplane.api.calls.booking": "waveplane.api.client.booking_calls",
    "waveplane.api.calls.network": "waveplane.api.client.network_calls",
    "waveplane.api.calls.queries": "waveplane.api.client.query_calls",
    "waveplane.api.calls.solving": "waveplane.api.client.planning_calls",
    "waveplane.api.client": "waveplane.api.client.client",
    "waveplane.api.credentials": "waveplane.api.client.credentials",
    "waveplane.api.errors": "waveplane.api.convert.errors",
    "waveplane.api.failover": "waveplane.api.client.failover",
    "waveplane.api.failover:Failover": "waveplane.api.client.failover:FailoverChannel",
    "waveplane.api.failover:PROBING": "waveplane.api.client.failover:KEEPALIVE_OPTIONS",
    "waveplane.api.fields": "waveplane.api.convert.fields",
    "waveplane.api.gate": "waveplane.api.services.authentication",
    "waveplane.api.gate:Gate": "waveplane.api.services.authentication:AuthenticationInterceptor",
    "waveplane.api.gate:OPEN_TO_ALL": "waveplane.api.services.authentication:HEALTH_SERVICE_PREFIX",
    "waveplane.api.maintenance": "waveplane.api.convert.maintenance",
    "waveplane.api.network_service": "waveplane.api.services.network",
    "waveplane.api.network_service:MaintenanceWindows": (
        "waveplane.api.services.network:MaintenanceServicer"
    ),
    "waveplane.api.network_service:Networks": "waveplane.api.services.network:NetworkServicer",
    "waveplane.api.networks": "waveplane.api.convert.networks",
    "waveplane.api.plan_requests": "waveplane.api.convert.plan_requests",
    "waveplane.api.planning": "waveplane.api.services.planning",
    "waveplane.api.planning:Planning": "waveplane.api.services.planning:PlanningServicer",
    "waveplane.api.plans": "waveplane.api.convert.plans",
    "waveplane.api.reservation_service": "waveplane.api.services.reservations",
    "waveplane.api.reservation_service:Reservations": (
        "waveplane.api.services.reservations:ReservationServicer"
    ),
    "waveplane.api.reservations": "waveplane.api.convert.reservations",
    "waveplane.api.server": "waveplane.api.services.server",
    "waveplane.api.serving": "waveplane.api.services.handlers",
    "waveplane.api.serving:abandoned": "waveplane.api.services.handlers:cancellation_event",
    "waveplane.api.standby": "waveplane.api.services.standby",
    "waveplane.api.standby:Standby": "waveplane.api.services.standby:StandbyHandler",
    "waveplane.api.transport": "waveplane.api.client.transport",
    "waveplane.api.transport:FIRST_CONTACT": "waveplane.api.client.transport:FIRST_CONNECT_TIMEOUT",
    "waveplane.booking.admission": "waveplane.booking.admission.allocator",
    "waveplane.booking.admission:Miss": "waveplane.booking.admission.allocator:Rejection",
    "waveplane.booking.admission:Policy": "waveplane.booking.calendar.policy:Policy",
    "waveplane.booking.admission:Router": "waveplane.booking.admission.router:Router",
    "waveplane.booking.admission:avoided_links": "waveplane.compat.retired:avoided_links",
    "waveplane.booking.admission:claim_ends": (
        "waveplane.booking.admission.allocator:find_endpoints"
    ),
    "waveplane.booking.admission:find_lights": "waveplane.booking.admission.allocator:find_paths",
    "waveplane.booking.admission:links_of": "waveplane.booking.admission.router:links_of",
    "waveplane.booking.admission:shunned_links": (
        "waveplane.booking.admission.allocator:excluded_links"
    ),
    "waveplane.booking.admission:without": "waveplane.booking.admission.router:without",
    "waveplane.booking.availability": "waveplane.booking.admission.availability",
    "waveplane.booking.availability:earliest_fit": (
        "waveplane.booking.admission.availability:earliest_allocation"
    ),
    "waveplane.booking.batch": "waveplane.booking.optimise.batch",
    "waveplane.booking.batch:parts": "waveplane.compat.retired:parts",
    "waveplane.booking.batch:wishes_of": "waveplane.booking.optimise.batch:requests_of",
    "waveplane.booking.calendar": "waveplane.booking.calendar.calendar",
    "waveplane.booking.circuits": "waveplane.booking.admission.circuits",
    "waveplane.booking.circuits:numbered": "waveplane.booking.admission.circuits:path_over",
    "waveplane.booking.damping": "waveplane.booking.recovery.damping",
    "waveplane.booking.fit": "waveplane.booking.calendar.allocation",
    "waveplane.booking.fit:Fit": "waveplane.booking.calendar.allocation:Allocation",
    "waveplane.booking.fit:Light": "waveplane.compat.retired:Light",
    "waveplane.booking.fit:Wish": "waveplane.booking.calendar.allocation:TimedRequest",
    "waveplane.booking.fit:circuits_of": "waveplane.compat.retired:circuits_of",
    "waveplane.booking.fit:lightpaths_of": "waveplane.compat.retired:lightpaths_of",
    "waveplane.booking.fit:lights_of": "waveplane.compat.retired:lights_of",
    "waveplane.booking.joint": "waveplane.booking.optimise.joint",
    "waveplane.booking.joint:Solve": "waveplane.booking.optimise.joint:JointSolver",
    "waveplane.booking.joint:fit_together": "waveplane.booking.optimise.joint:allocate_together",
    "waveplane.booking.ledger": "waveplane.booking.calendar.ledger",
    "waveplane.booking.ledger:Aside": "waveplane.booking.calendar.ledger:RowChange",
    "waveplane.booking.lifecycle": "waveplane.booking.admission.lifecycle",
    "waveplane.booking.lifecycle:is_whole": "waveplane.compat.retired:is_whole",
    "waveplane.booking.lifecycle:obstacle_to_keeping": (
        "waveplane.compat.retired:obstacle_to_keeping"
    ),
    "waveplane.booking.lifecycle:rehearsal": "waveplane.booking.admission.lifecycle:dry_run",
    "waveplane.booking.lifecycle:unbooked": "waveplane.booking.admission.lifecycle:without_ids",
    "waveplane.booking.loading": "waveplane.booking.recovery.loading",
    "waveplane.booking.maintenance": "waveplane.booking.recovery.maintenance",
    "waveplane.booking.moving": "waveplane.booking.recovery.rerouting",
    "waveplane.booking.moving:other_lights": "waveplane.booking.recovery.rerouting:other_paths",
    "waveplane.booking.recovery": "waveplane.booking.recovery.scheduler",
    "waveplane.booking.refusal": "waveplane.booking.admission.refusal",
    "waveplane.booking.repack_search": "waveplane.booking.optimise.repack_search",
    "waveplane.booking.repacking": "waveplane.booking.optimise.repacking",
    "waveplane.booking.repacking:Overtaken": "waveplane.booking.optimise.repacking:StaleSnapshot",
    "waveplane.booking.requests": "waveplane.booking.admission.requests",
    "waveplane.booking.restoration": "waveplane.booking.recovery.restoration",
    "waveplane.booking.series": "waveplane.booking.admission.series",
    "waveplane.booking.snapshot": "waveplane.booking.calendar.snapshot",
    "waveplane.booking.snapshot:Snapshot": "waveplane.booking.calendar.snapshot:LedgerSnapshot",
    "waveplane.booking.timeline": "waveplane.booking.calendar.timeline",
    "waveplane.booking.updates": "waveplane.booking.changes.updates",
    "waveplane.booking.updates:grafted": "waveplane.booking.admission.grafting:grafted",
    "waveplane.booking.vacancy": "waveplane.booking.calendar.vacancy",
    "waveplane.cli.access": "waveplane.cli.commands.tokens",
    "waveplane.cli.backup": "waveplane.cli.commands.backup",
    "waveplane.cli.batch": "waveplane.cli.commands.batch",
    "waveplane.cli.calendars": "waveplane.cli.commands.calendars",
    "waveplane.cli.changes": "waveplane.cli.commands.changes",
    "waveplane.cli.controller_options": "waveplane.cli.options.controller",
    "waveplane.cli.credentials": "waveplane.cli.options.credentials",
    "waveplane.cli.crossconnects": "waveplane.cli.commands.crossconnects",
    "waveplane.cli.demo": "waveplane.cli.commands.testbed.demo",
    "waveplane.cli.demo:Step": "waveplane.cli.commands.testbed.demo:DemoStep",
    "waveplane.cli.generate": "waveplane.cli.commands.generate",
    "waveplane.cli.generate:Draw": "waveplane.cli.commands.generate:GenerateOptions",
    "waveplane.cli.groups": "waveplane.cli.options.groups",
    "waveplane.cli.groups:leaving_out": "waveplane.cli.options.groups:without_options",
    "waveplane.cli.help": "waveplane.cli.render.help",
    "waveplane.cli.lab": "waveplane.cli.commands.testbed.lab",
    "waveplane.cli.maintenance": "waveplane.cli.commands.maintenance",
    "waveplane.cli.maintenance:reload": "waveplane.cli.commands.network:reload",
    "waveplane.cli.maintenance:reload_app": "waveplane.cli.commands.network:reload_app",
    "waveplane.cli.network_views": "waveplane.cli.render.networks",
    "waveplane.cli.one_core": "waveplane.cli.cpu_pinning",
    "waveplane.cli.one_core:OneCore": "waveplane.cli.cpu_pinning:CpuPinner",
    "waveplane.cli.one_core:quietest": "waveplane.cli.cpu_pinning:least_loaded_core",
    "waveplane.cli.output": "waveplane.cli.render.output",
    "waveplane.cli.plan": "waveplane.cli.commands.plan",
    "waveplane.cli.plan.commands": "waveplane.cli.commands.plan.commands",
    "waveplane.cli.plan.export": "waveplane.cli.commands.plan.export",
    "waveplane.cli.plan.fair": "waveplane.cli.commands.plan.fair",
    "waveplane.cli.plan.figures": "waveplane.cli.commands.plan.figures",
    "waveplane.cli.plan.figures:named": "waveplane.cli.commands.plan.figures:format_figures",
    "waveplane.cli.plan.grooming": "waveplane.cli.commands.plan.grooming",
    "waveplane.cli.plan.grooming:Grooming": "waveplane.cli.commands.plan.grooming:GroomingOptions",
    "waveplane.cli.plan.inputs": "waveplane.cli.commands.plan.inputs",
    "waveplane.cli.plan.inputs:Inputs": "waveplane.cli.commands.plan.inputs:InputOptions",
    "waveplane.cli.plan.multicast": "waveplane.cli.commands.plan.multicast",
    "waveplane.cli.plan.multicast:Annealing": (
        "waveplane.cli.commands.plan.multicast:AnnealingOptions"
    ),
    "waveplane.cli.plan.progress": "waveplane.cli.commands.plan.progress",
    "waveplane.cli.plan.progress:Meter": "waveplane.cli.commands.plan.progress:ProgressDisplay",
    "waveplane.cli.plan.progress:QUIET": "waveplane.cli.commands.plan.progress:MIN_INTERVAL",
    "waveplane.cli.plan.progress:noticing_compilation": (
        "waveplane.cli.commands.plan.progress:announce_compilation"
    ),
    "waveplane.cli.plan.results": "waveplane.cli.commands.plan.results",
    "waveplane.cli.plan.results:Results": "waveplane.cli.commands.plan.results:OutputOptions",
    "waveplane.cli.plan.solving": "waveplane.cli.commands.plan.solving",
    "waveplane.cli.plan.solving:Search": "waveplane.cli.commands.plan.solving:SearchOptions",
    "waveplane.cli.plan.solving:Solver": "waveplane.cli.commands.plan.solving:PlanRunner",
    "waveplane.cli.request_options": "waveplane.cli.options.request",
    "waveplane.cli.reservations": "waveplane.cli.commands.reservations",
    "waveplane.cli.reserve": "waveplane.cli.commands.reserve",
    "waveplane.cli.result_files": "waveplane.cli.options.result_files",
    "waveplane.cli.scenario": "waveplane.cli.commands.testbed.scenario",
    "waveplane.cli.serve": "waveplane.cli.commands.serve",
    "waveplane.cli.simulate": "waveplane.cli.commands.simulate",
    "waveplane.cli.simulate_options": "waveplane.cli.options.simulation",
    "waveplane.cli.testbed": "waveplane.cli.commands.testbed.startup",
    "waveplane.cli.time_options": "waveplane.cli.options.times",
    "waveplane.cli.topology": "waveplane.cli.commands.topology",
    "waveplane.cli.views": "waveplane.cli.render.reservations",
    "waveplane.cli.web_option": "waveplane.cli.options.web",
    "waveplane.cli.web_option:BareWeb": "waveplane.cli.options.web:OptionalWebAddressCommand",
    "waveplane.control.access": "waveplane.control.permissions",
    "waveplane.control.access:Slots": "waveplane.control.permissions:ConcurrencyLimit",
    "waveplane.control.access:narrowed": "waveplane.control.permissions:restrict_filter",
    "waveplane.control.access:owned": "waveplane.control.permissions:with_owner",
    "waveplane.control.batches": "waveplane.control.calls.batches",
    "waveplane.control.batches:Batches": "waveplane.control.calls.batches:BatchManager",
    "waveplane.control.maintenance": "waveplane.control.calls.maintenance",
    "waveplane.control.maintenance:MaintenanceDesk": (
        "waveplane.control.calls.maintenance:MaintenanceManager"
    ),
    "waveplane.control.repacking": "waveplane.control.calls.repacking",
    "waveplane.control.reservations": "waveplane.control.calls.reservations",
    "waveplane.control.reservations:Reservations": (
        "waveplane.control.calls.reservations:ReservationManager"
    ),
    "waveplane.control.tally": "waveplane.control.counters",
    "waveplane.control.tally:Tally": "waveplane.control.counters:Counters",
    "waveplane.control.tokens": "waveplane.control.calls.tokens",
    "waveplane.control.tokens:TokenDesk": "waveplane.control.calls.tokens:TokenManager",
    "waveplane.control.turns": "waveplane.control.group_commit",
    "waveplane.control.turns:Turns": "waveplane.control.group_commit:CommitQueue",
    "waveplane.control.worker": "waveplane.control.solver_process",
    "waveplane.control.workers": "waveplane.control.solver_pool",
    "waveplane.control.workers:Workers": "waveplane.control.solver_pool:SolverPool",
    "waveplane.formats.curves": "waveplane.formats.results.plots",
    "waveplane.formats.decoding": "waveplane.formats.decoders.text",
    "waveplane.formats.demand_table": "waveplane.formats.demands.table",
    "waveplane.formats.demand_table:DEMAND_KEYS": "waveplane.formats.vocabulary:DEMAND_KEYS",
    "waveplane.formats.demands": "waveplane.formats.demands.files",
    "waveplane.formats.documents": "waveplane.formats.results.documents",
    "waveplane.formats.estimates": "waveplane.formats.results.estimates",
    "waveplane.formats.estimates:shares": "waveplane.formats.results.estimates:blocking_by_kind",
    "waveplane.formats.jsontree": "waveplane.formats.decoders.jsontree",
    "waveplane.formats.jsontree:Json": "waveplane.formats.decoders.jsontree:JsonValue",
    "waveplane.formats.matrices": "waveplane.formats.demands.matrices",
    "waveplane.formats.networks.entries": "waveplane.formats.networks.serialisation",
    "waveplane.formats.networks.foreign": "waveplane.formats.networks.importing",
    "waveplane.formats.networks.foreign:Placed": "waveplane.formats.networks.importing:WithPlace",
    "waveplane.formats.networks.foreign:adopt": (
        "waveplane.formats.networks.importing:import_network"
    ),
    "waveplane.formats.networks.foreign:located": "waveplane.formats.networks.importing:nodes_at",
    "waveplane.formats.networks.foreign:not_honoured": (
        "waveplane.formats.networks.importing:warn_not_honoured"
    ),
    "waveplane.formats.networks.foreign:paired": "waveplane.formats.networks.importing:pair_arcs",
    "waveplane.formats.networks.gnpy": "waveplane.formats.networks.gnpy.network_json",
    "waveplane.formats.networks.gnpy:located": (
        "waveplane.formats.networks.gnpy.network_json:sites_at"
    ),
    "waveplane.formats.networks.gnpy_services": "waveplane.formats.networks.gnpy.services",
    "waveplane.formats.networks.gnpy_sheets": "waveplane.formats.networks.gnpy.workbook",
    "waveplane.formats.networks.instances": "waveplane.formats.networks.rwa_benchmark",
    "waveplane.formats.networks.reading": "waveplane.formats.contents",
    "waveplane.formats.networks.reading:Reading": "waveplane.formats.contents:FileContents",
    "waveplane.formats.networks.sheets:untitled": (
        "waveplane.formats.networks.sheets:non_network_sheets"
    ),
    "waveplane.formats.plans": "waveplane.formats.results.plans",
    "waveplane.formats.records": "waveplane.formats.decoders.records",
    "waveplane.formats.source": "waveplane.formats.decoders.source",
    "waveplane.formats.source:blaming": "waveplane.formats.decoders.source:errors_at",
    "waveplane.formats.table_files": "waveplane.formats.results.tables",
    "waveplane.formats.tables": "waveplane.formats.decoders.tables",
    "waveplane.formats.tables:loose_rows": "waveplane.formats.decoders.tables:split_lines",
    "waveplane.formats.tables:shared_mark": "waveplane.formats.decoders.tables:common_decimal_mark",
    "waveplane.formats.tables:usual_mark": "waveplane.formats.decoders.tables:default_decimal_mark",
    "waveplane.formats.topology:INSTANCE": "waveplane.formats.topology:BENCHMARK_READER",
    "waveplane.formats.topology:OTHER_TOOLS": "waveplane.formats.topology:THIRD_PARTY_READERS",
    "waveplane.formats.topology:Reader": "waveplane.formats.topology:TopologyReader",
    "waveplane.formats.topology:Writer": "waveplane.formats.topology:TopologyWriter",
    "waveplane.formats.traffic:Flow": "waveplane.formats.traffic:TrafficFlow",
    "waveplane.formats.traffic:Rates": "waveplane.formats.traffic:RateParser",
    "waveplane.formats.workbooks": "waveplane.formats.decoders.workbooks",
    "waveplane.formats.workbooks:titled": "waveplane.formats.decoders.workbooks:find_sheet",
    "waveplane.formats.xmltree": "waveplane.formats.decoders.xmltree",
    "waveplane.formats.xmltree:Element": "waveplane.formats.decoders.xmltree:XmlElement",
    "waveplane.formats.yamltree": "waveplane.formats.decoders.yamltree",
    "waveplane.formats.yamltree:Tree": "waveplane.formats.decoders.yamltree:YamlNode",
    "waveplane.model.access": "waveplane.model.callers",
    "waveplane.model.address": "waveplane.address",
    "waveplane.simulation.results:Share": "waveplane.simulation.results:BlockingEstimate",
    "waveplane.simulation.results:share": "waveplane.simulation.results:estimate_blocking",
    "waveplane.store.access": "waveplane.store.access_rows",
    "waveplane.store.database:failure": "waveplane.store.errors:store_error",
    "waveplane.store.postgres_sessions:Server": "waveplane.store.postgres_sessions:SessionFactory",
    "waveplane.switching.openflow.driver:T": "waveplane.control.writer:T",
    "waveplane.switching.openflow.rules": "waveplane.switching.openflow.flows",
    "waveplane.switching.openflow.rules:Flow": "waveplane.switching.openflow.flows:FlowEntry",
    "waveplane.switching.openflow.rules:Rules": (
        "waveplane.switching.openflow.flows:OpenFlowEntries"
    ),
    "waveplane.switching.openflow.rules:rules_of": "waveplane.switching.openflow.flows:entries_of",
    "waveplane.switching.stages:hurried": "waveplane.switching.stages:must_skip_stages",
    "waveplane.switching.switch:Slot": "waveplane.switching.switch:DesiredEntry",
    "waveplane.switching.switch:Snapshot": "waveplane.switching.switch:TableContents",
    "waveplane.web.feed:Feed": "waveplane.web.feed:ChangeFeed",
    "waveplane.web.feed:PIECE": "waveplane.web.feed:CHUNK_SIZE",
    "waveplane.web.forms:Booking": "waveplane.web.forms:ReservationForm",
    "waveplane.web.forms:Cancellation": "waveplane.web.forms:CancelForm",
    "waveplane.web.forms:Commitment": "waveplane.web.forms:CommitForm",
    "waveplane.web.forms:FibreChange": "waveplane.web.forms:FibreForm",
    "waveplane_lab.fabric": "waveplane_lab.backend",
    "waveplane_lab.fabric:Fabric": "waveplane_lab.backend:Backend",
    "waveplane_lab.frames:Mark": "waveplane_lab.frames:ProbeHeader",
    "waveplane_lab.hosts": "waveplane_lab.mininet_backend",
    "waveplane_lab.hosts:MininetFabric": "waveplane_lab.mininet_backend:MininetBackend",
    "waveplane_lab.keeper": "waveplane_lab.processes.supervisor",
    "waveplane_lab.layout:Layout": "waveplane_lab.layout:LabLayout",
    "waveplane_lab.relay": "waveplane_lab.processes.relay",
    "waveplane_lab.rpc:Connection": "waveplane_lab.rpc:JsonRpcClient",
    "waveplane_lab.sandbox": "waveplane_lab.sandbox_backend",
    "waveplane_lab.sandbox:SandboxFabric": "waveplane_lab.sandbox_backend:SandboxBackend",
    "waveplane_lab.system:PATIENCE": "waveplane_lab.system:STEP_TIMEOUT",
    "waveplane_lab.wiring": "waveplane_lab.processes.mininet_network",
}
