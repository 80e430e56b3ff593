name: drone
_target_: drones.systems.Drone
model_file: null
octaves: 0
train:
  _target_: drones.systems.DroneTrainer
