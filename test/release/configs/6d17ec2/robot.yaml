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
    v_max: 1.0
    band_low: 0.1
    band_high: 0.5
    hole_width: 40
    min_range: 0.5
    max_range: 6.0
    noise: 0.003
    own_volume: true

/**/arbiter:
  ros__parameters:
    required: [grid]
    advisory: [tracks, depth]
