Creator "igraph version 1.3.4.9022 Mon Dec 21 06:16:06 2026"
Version 1
graph
[
  directed 1
  node
  [
    id 0
    name "Ana Lee"
    age 31
  ]
  node
  [
    id 1
    name "Ben"
    age NaN
  ]
  node
  [
    id 2
    name "Zoé"
    age 45
  ]
  node
  [
    id 3
    name "4th"
    age 28
  ]
  node
  [
    id 4
    name "Eli"
    age 50
  ]
  edge
  [
    source 0
    target 1
    weight 3
  ]
  edge
  [
    source 1
    target 2
    weight 1
  ]
  edge
  [
    source 2
    target 0
    weight 2
  ]
  edge
  [
    source 2
    target 3
    weight 7
  ]
  edge
  [
    source 3
    target 2
    weight 1
  ]
]
