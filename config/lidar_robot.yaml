# A round robot with a laser scanner and no map. docs/parameters.md lists every name.
/**:
  ros__parameters:
    vehicle:
      robot_radius: 0.22
      height: 0.5
    plan_speed: 0.5

/**/depth_perceiver:
  ros__parameters:
    depth_method: memory
    scan_topics: [scan]
    depth_topics: [""]  # no camera
    camera_info_topics: [""]
    world_frame: odom
    base_frame: base_link
    depth_timeout: 0.5
    # Obstacles count as standing where they were last measured. Raise this where people walk.
    v_max: 0.0
    # A ray with no echo frees ground that was never seen, but erases no surface. docs/sensors.md
    # says how each driver writes no echo, and how it keeps time; stating that proves more.
    no_return: free
    no_echo: ["inf"]
    max_range: 6.0
    memory: 5.0
    drift: 0.005
    # Fine cells let the robot pass close to things. Plans are proven for only this far.
    field_reach: 4.0
    field_resolution: 0.015

/**/arbiter:
  ros__parameters:
    required: [depth]
    advisory: [none]

/**/speed_guard:  # off unless asked for; docs/speed_guard.md explains it
  ros__parameters:
    # Measure these three on your base. The guard's promise rests on them.
    reaction_time: 0.15
    braking: 1.0
    turn_braking: 2.0
    stop_margin: 0.025  # more than a cell; raise it if the scanner's noise is over a centimetre
