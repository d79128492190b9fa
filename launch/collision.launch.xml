<?xml version="1.0"?>
<launch>
  <arg name="params_file" default="$(find-pkg-share collision_nodes)/config/car.yaml"
       description="Parameters of all the nodes"/>
  <arg name="namespace" default="" description="Namespace of the nodes and their topics"/>
  <arg name="use_sim_time" default="false" description="Take the time from /clock"/>
  <arg name="grid_checker" default="true" description="Start grid_checker"/>
  <arg name="path_verifier" default="true" description="Start path_verifier"/>
  <arg name="depth_perceiver" default="true" description="Start depth_perceiver"/>
  <arg name="damage_estimator" default="true" description="Start damage_estimator"/>

  <node pkg="collision_nodes" exec="grid_checker" name="grid_checker"
        namespace="$(var namespace)" if="$(var grid_checker)" output="screen">
    <param from="$(var params_file)"/>
    <param name="use_sim_time" value="$(var use_sim_time)"/>
  </node>

  <node pkg="collision_nodes" exec="path_verifier" name="path_verifier"
        namespace="$(var namespace)" if="$(var path_verifier)" output="screen">
    <param from="$(var params_file)"/>
    <param name="use_sim_time" value="$(var use_sim_time)"/>
  </node>

  <node pkg="collision_nodes" exec="depth_perceiver" name="depth_perceiver"
        namespace="$(var namespace)" if="$(var depth_perceiver)" output="screen">
    <param from="$(var params_file)"/>
    <param name="use_sim_time" value="$(var use_sim_time)"/>
  </node>

  <node pkg="collision_nodes" exec="damage_estimator" name="damage_estimator"
        namespace="$(var namespace)" if="$(var damage_estimator)" output="screen">
    <param from="$(var params_file)"/>
    <param name="use_sim_time" value="$(var use_sim_time)"/>
  </node>
</launch>
