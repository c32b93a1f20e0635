# Writes the other files in this folder with R's defaults. Run it here: Rscript write.R
library(Matrix)

people <- c("Ana Lee", "Ben", "Zoé", "4th", "Eli")
edges <- data.frame(from = people[c(1, 2, 3, 3, 4)], to = people[c(2, 3, 1, 4, 3)], weight = c(3, 1, 2, 7, 1))
nodes <- data.frame(name = people, age = c(31, NA, 45, 28, 50), team = factor(c("a", "b", "a", NA, "b")))
y <- matrix(0, 5, 5, dimnames = list(people, people))
y[as.matrix(edges[1:2])] <- edges$weight

write.csv(edges, "edges.csv")
write.csv2(edges, "edges_semicolons.csv")
write.table(edges, "edges.txt")
saveRDS(transform(edges, from = factor(from), to = factor(to)), "edges.rds")
saveRDS(as.matrix(edges), "edges_as_text.rds")
write.csv(nodes, "nodes.csv")
saveRDS(nodes, "nodes.rds")

write.csv(y, "matrix.csv")
write.csv(data.frame(y), "matrix_made_names.csv")
write.csv(unname(y), "matrix_unnamed.csv")
write.table(y, "matrix.txt")
saveRDS(y, "matrix.rds")
saveRDS(y, "matrix_ascii.rds", ascii = TRUE)
saveRDS(data.frame(y), "matrix_frame.rds")
saveRDS(Matrix(y, sparse = TRUE), "matrix_sparse.rds")
saveRDS(Matrix(y + t(y), sparse = TRUE), "symmetric.rds")
saveRDS(list(adjacency = y, nodes = nodes), "list.rds")
helper <- function(x) x + 1
save(y, nodes, helper, people, file = "workspace.RData", compress = "xz")
twice <- 2 * y
save(y, twice, file = "two.RData", compress = "bzip2")

statnet <- network::network(y, ignore.eval = FALSE, names.eval = "strength")
network::set.vertex.attribute(statnet, "age", nodes$age)
saveRDS(statnet, "statnet.rds")
saveRDS(network::as.edgelist(statnet, attrname = "strength"), "statnet_edgelist.rds")
gap <- y > 0
gap[1, 5] <- NA
saveRDS(gap, "gap.rds")
saveRDS(network::network(gap + 0), "gap_statnet.rds")
attends <- matrix(c(1, 1, 0, 0, 1, 1), 3, dimnames = list(people[1:3], c("tea", "dance")))
saveRDS(network::network(attends, bipartite = TRUE, directed = FALSE), "two_mode_statnet.rds")
saveRDS(as.table(attends), "two_mode_table.rds")

graph <- igraph::graph_from_data_frame(edges, vertices = nodes[1:2])
saveRDS(graph, "igraph.rds")
igraph::write_graph(graph, "igraph.graphml", "graphml")
igraph::write_graph(graph, "igraph.gml", "gml")
