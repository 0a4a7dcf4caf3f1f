graph [
  node [ id 0 label "ada" Latitude 59.9 Longitude 10.8 ]
  node [ id 1 label "bolt" Latitude 41.9 Longitude 12.5 ]
  node [ id 2 label "cog" Latitude 38.7 Longitude -9.1 ]
  edge [ source 0 target 1 ]
  edge [ source 1 target 2 ]
]
