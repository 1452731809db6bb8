package workload

import (
	"fmt"
	"math/rand/v2"

	"rpkdb/compare/engine"
)

// A GrowthQuery has a small answer, and takes quadratic time or reads a whole table if it is run as it is written.
type GrowthQuery struct {
	Name, SQL string
	// Reference has the same answer, by a way that DuckDB finishes in good time. It is "" if SQL will do.
	Reference string
}

// GrowthQueries are on the tables of WriteGrowth.
var GrowthQueries = []GrowthQuery{
	{"range join", "SELECT count(*), sum(b.id) FROM a JOIN b ON b.v BETWEEN a.id AND a.id + 2", ""},
	{"range in EXISTS", "SELECT count(*), sum(v) FROM a WHERE EXISTS (SELECT 1 FROM b WHERE b.v BETWEEN a.id AND a.id + 2)",
		"SELECT count(*), sum(v) FROM a WHERE id IN (SELECT v - step FROM b, range(3) steps(step))"},
	{"OR join", "SELECT count(*), sum(a.v + b.id) FROM a JOIN b ON a.id = b.id OR a.v = b.v",
		"SELECT count(*), sum(a.v + b.id) FROM (SELECT a.id, b.id FROM a JOIN b USING (id) UNION SELECT a.id, b.id FROM a JOIN b USING (v)) pairs(x, y) JOIN a ON a.id = x JOIN b ON b.id = y"},
	{"OR in EXISTS", "SELECT count(*), sum(v) FROM a WHERE EXISTS (SELECT 1 FROM b WHERE a.id = b.id OR a.v = b.v)",
		"SELECT count(*), sum(v) FROM a WHERE id IN (SELECT id FROM b) OR v IN (SELECT v FROM b)"},
	{"LATERAL row before", "SELECT count(*), sum(prior.v) FROM a, LATERAL (SELECT x.v FROM b x WHERE x.id < a.id ORDER BY id DESC LIMIT 1) prior",
		"SELECT count(*), sum(b.v) FROM a ASOF JOIN b ON a.id > b.id"},
	{"correlated max", "SELECT sum((SELECT max(b.v) FROM b WHERE b.v < a.v)) FROM a", "SELECT sum(b.v) FROM a ASOF JOIN b ON a.v > b.v"},
	{"correlated max of another column", "SELECT sum((SELECT max(b.v) FROM b WHERE b.id < a.id)) FROM a",
		"SELECT sum(most) FROM a ASOF JOIN (SELECT id, max(v) OVER (ORDER BY id) AS most FROM b) b ON a.id > b.id"},
	{"correlated count", "SELECT sum((SELECT count(*) FROM b WHERE b.v < a.v)) FROM a",
		"SELECT sum(n) FROM a ASOF JOIN (SELECT v, count(*) OVER (ORDER BY v) AS n FROM b) b ON a.v > b.v"},
	{"LATERAL parent, then its child",
		"SELECT count(*), sum(b.v + p.v) FROM a LEFT JOIN LATERAL (SELECT * FROM parent WHERE parent.id = a.parent_id) p ON true JOIN b ON b.parent_id = p.id", viaParent},
	{"LATERAL parent with LIMIT, then its child",
		"SELECT count(*), sum(b.v + p.v) FROM a LEFT JOIN LATERAL (SELECT * FROM parent WHERE parent.id = a.parent_id LIMIT 1) p ON true JOIN b ON b.parent_id = p.id", viaParent},
	{"IN ten rows", "SELECT count(*), sum(v) FROM a WHERE id IN (SELECT v FROM parent WHERE id <= 10)", ""},
	{"= max", "SELECT id, v FROM a WHERE id = (SELECT max(id) FROM a)", ""},
	{"last ten by key", "SELECT id, v FROM a ORDER BY id DESC LIMIT 10", ""},
	{"last ten by column", "SELECT v FROM a ORDER BY v DESC LIMIT 10", ""},
}

const viaParent = "SELECT count(*), sum(b.v + p.v) FROM a JOIN parent p ON p.id = a.parent_id JOIN b ON b.parent_id = p.id"

// GrowthIndexes cover the columns that the keys do not.
const GrowthIndexes = "CREATE INDEX ON a (v); CREATE INDEX ON b (v)"

const growthSchema = `CREATE TABLE %s (
    id INTEGER NOT NULL, v INTEGER NOT NULL, parent_id INTEGER NOT NULL,
    PRIMARY KEY (id)%s
);
`

// WriteGrowth writes into dir a parent and its children a and b, each of so many rows. Half of a's ids are in b, and the other columns are random.
func WriteGrowth(dir string, rows int) (data engine.Data, err error) {
	const toParent = ",\n    FOREIGN KEY (parent_id) REFERENCES parent (id)"
	random := rand.New(rand.NewPCG(6, 7))
	for _, t := range []struct {
		name, foreignKey string
		idStep           uint64
	}{{"parent", "", 1}, {"a", toParent, 1}, {"b", toParent, 2}} {
		table, err := writeCSV(dir, t.name, "id,v,parent_id", uint64(rows), func(n uint64) string {
			return fmt.Sprintf("%d,%d,%d", (n+1)*t.idStep, 1+random.IntN(rows), 1+random.IntN(rows))
		})
		if err != nil {
			return data, err
		}
		data.Schema += fmt.Sprintf(growthSchema, t.name, t.foreignKey)
		data.Tables = append(data.Tables, table)
	}
	return data, nil
}
