# A passenger car whose pose is the middle of its rear axle. docs/parameters.md lists every name.
/**:
  ros__parameters:
    vehicle:
      length: 4.5
      width: 1.8
      offset: 1.35
      height: 1.5
      kind: car

/**/depth_perceiver:
  ros__parameters:
    # Every envelope touches the road, so obstacles are looked for only above it.
    band_low: 0.25
    band_high: 2.0
    hole_width: 8
    min_range: 0.5
    max_range: 40.0
    noise: 0.001  # 0.4 pixels of disparity at a 0.54 m baseline and a focal length of 720
    own_volume: true

/**/arbiter:
  ros__parameters:
    required: [grid, tracks]
    advisory: [depth]
