model: one_compartment.ant
time: TIME
doses: {column: AMT, into: gut, times: 1}
estimate: [CL, V]
inputs: {ka: 1.2}
outputs:
- {column: DV, quantity: level, times: 1}
