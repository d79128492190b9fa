# Beside Nav2's default bring-up. docs/nav2.md explains it.
/**:
  ros__parameters:
    vehicle:
      # As in the costmaps' parameters: robot_radius or footprint, and footprint_padding.
      robot_radius: 0.22
      padding: 0.01
      height: 0.5
    plan_topic: plan
    plan_speed: 0.5
    transform_tolerance: 0.3

/**/grid_checker:
  ros__parameters:
    map_topic: global_costmap/costmap
    map_timeout: 3.0  # it comes once a second

/**/arbiter:
  ros__parameters:
    required: [grid]
    advisory: [none]
