package workload

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"

	"rpkdb/compare/engine"
)

// In table tree each node has four children, and ids go by depth. In table grown each node hangs from a random
// earlier one, and ids are shuffled. So it is about three times as deep, and a node's children lie anywhere.
const treeSchema = `CREATE TABLE %[1]s (
    id integer NOT NULL,
    parent integer,
    weight integer NOT NULL,
    PRIMARY KEY (id),
    FOREIGN KEY (parent) REFERENCES %[1]s (id)
);
`

func descent(table, result string) string {
	return fmt.Sprintf(`WITH RECURSIVE below AS (
    SELECT id, 0 AS depth, CAST(weight AS bigint) AS path_weight FROM %[1]s WHERE parent IS NULL
    UNION ALL
    SELECT n.id, depth + 1, path_weight + n.weight FROM %[1]s n JOIN below b ON n.parent = b.id
) %[2]s`, table, result)
}

const (
	treeTotals = "SELECT count(*), max(depth), sum(id), sum(path_weight) FROM below"
	treeLevels = "SELECT depth, count(*), max(path_weight) FROM below GROUP BY depth ORDER BY depth"
)

// TreeQueries each descend a whole tree of WriteTrees.
var TreeQueries = []string{descent("tree", treeTotals), descent("tree", treeLevels), descent("grown", treeTotals), descent("grown", treeLevels)}

// WriteTrees writes into dir two trees of so many nodes each.
func WriteTrees(dir string, nodes int) (data engine.Data, err error) {
	random := rand.New(rand.NewPCG(1, 2))
	shuffledIDs := random.Perm(nodes)
	for _, shape := range []struct {
		name       string
		id, parent func(node int) int
	}{
		{"tree", func(node int) int { return node }, func(node int) int { return (node - 1) / 4 }},
		{"grown", func(node int) int { return shuffledIDs[node] }, random.IntN},
	} {
		text := fmt.Appendf(nil, "id,parent,weight\n%d,,1\n", shape.id(0))
		for node := 1; node < nodes; node++ {
			text = fmt.Appendf(text, "%d,%d,%d\n", shape.id(node), shape.id(shape.parent(node)), 1+random.IntN(100))
		}
		path := filepath.Join(dir, shape.name+".csv")
		if err := os.WriteFile(path, text, 0o666); err != nil {
			return data, err
		}
		data = data.And(engine.Data{Schema: fmt.Sprintf(treeSchema, shape.name), Tables: []engine.Table{{Name: shape.name, Files: []string{path}}}})
	}
	return data, nil
}
