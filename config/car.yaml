# A passenger car whose pose is the middle of its rear axle. docs/parameters.md lists every name.
/**:
  ros__parameters:
    vehicle:
      length: 4.5
      width: 1.8
      offset: 1.35
      height: 1.5
