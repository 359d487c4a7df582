model: decay.ant
inputs:
  A: {column: substrate}
  enzyme: {column: enzyme, times: 0.01}
  size: 1
until: 5
outputs:
- {column: area, quantity: A, summary: auc, times: 1}
