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
    depth_method: memory
    # Every envelope touches the road, so obstacles are looked for only above it.
    band_low: 0.25
    band_high: 2.0
    hole_width: 8
    min_range: 0.5
    max_range: 40.0
    noise: 0.001  # 0.4 pixels of disparity at a 0.54 m baseline and a focal length of 720
    field_reach: 30.0
    field_resolution: 0.1
    # A front camera proves a plan only after the car has driven onto ground that it saw. To start
    # at once, declare the blind space round the car free: blind_reach: 6.0
    # A lidar's upper rays return nothing on an open road. To prove that road, as docs/lidars.md
    # explains, add no_return: free and no_echo: [nan]

/**/arbiter:
  ros__parameters:
    required: [grid, tracks]
    advisory: [depth]
