model: growth.ant
time: day
inputs:
  treated: {column: arm, levels: {vehicle: 0, drug: 1}}
estimate: [size_at_start, growth, kill]
outputs:
  - {column: volume, quantity: size}
