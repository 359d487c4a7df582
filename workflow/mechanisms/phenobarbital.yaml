# Phenobarbital in 59 newborns (Grasela and Donn, 1985), which R's nlme distributes as Phenobarb.
model: one_compartment.ant
time: time
doses: {column: dose, into: body}
estimate: [CL, V]
outputs:
  - {column: conc, quantity: level}
