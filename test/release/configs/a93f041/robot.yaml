# A small indoor robot on a static map. docs/parameters.md lists every name.
/**:
  ros__parameters:
    vehicle:
      length: 0.4
      width: 0.4
      height: 0.5
    plan_speed: 0.5

/**/grid_checker:
  ros__parameters:
    map_timeout: 0.0

/**/depth_perceiver:
  ros__parameters:
    depth_method: memory
    v_max: 1.0
    band_low: 0.1
    band_high: 0.5
    hole_width: 40
    min_range: 0.5
    max_range: 6.0
    noise: 0.003
    # A front camera proves a plan only after the robot has driven onto ground that it saw. To start
    # at once, declare the blind space round the robot free: blind_reach: 1.0

/**/arbiter:
  ros__parameters:
    required: [grid]
    advisory: [tracks, depth]
