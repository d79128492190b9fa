# Beside Autoware. docs/autoware.md explains it.
/**:
  ros__parameters:
    vehicle:
      # As in vehicle_info.param.yaml, where height is vehicle_height. This is the sample vehicle.
      wheel_base: 2.79
      wheel_tread: 1.64
      front_overhang: 1.0
      rear_overhang: 1.1
      left_overhang: 0.128
      right_overhang: 0.128
      height: 2.5
      kind: car
    plan_topic: /planning/trajectory  # older releases: /planning/scenario_planning/trajectory
    plan_timeout: 1.0
    max_deviation: 1.5
    pose_topic: /localization/kinematic_state

/**/path_verifier:
  ros__parameters:
    tracks_topic: /perception/object_recognition/objects
    # Trajectories outlast the predictions, so nearly all would be UNVERIFIED under "reach".
    beyond_prediction: continue

/**/grid_checker:
  ros__parameters:
    map_topic: /perception/occupancy_grid_map/map
    lethal_threshold: 58

/**/depth_perceiver:
  ros__parameters:
    world_frame: map

/**/arbiter:
  ros__parameters:
    # The grid holds moving objects too, so a plan that follows a car collides on it.
    required: [tracks]
    advisory: [none]

/**/speed_guard:  # off unless asked for; docs/speed_guard.md explains it
  ros__parameters:
    watch_only: true  # Autoware takes no Twist, and acts on an ERROR on /diagnostics
    odom_topic: /localization/kinematic_state
    reaction_time: 0.5
    braking: 2.5
