package plantest

import (
	"fmt"
	"slices"
	"strings"
	"sync"
)

// JoinTables makes the tables of JoinCases. Only c has an index besides its key.
const JoinTables = `CREATE TABLE parent (id int PRIMARY KEY, v int);
	CREATE TABLE a (id int PRIMARY KEY, v int, parent int REFERENCES parent, name text);
	CREATE TABLE b (id int PRIMARY KEY, v int, parent int REFERENCES parent, name text, until int);
	CREATE TABLE c (id int PRIMARY KEY, v int, parent int REFERENCES parent, name text);
	CREATE INDEX ON c (v);
	INSERT INTO parent SELECT i, i * 31 % 2000 FROM generate_series(0, 1999) i;
	INSERT INTO a SELECT i, CASE WHEN i % 500 > 0 THEN i * 37 % 4001 END, i % 2000, 'a long prefix ' || 10000 + i * 37 % 4001 FROM generate_series(0, 1499) i;
	INSERT INTO b SELECT 2 * i, CASE WHEN i % 700 > 0 THEN i * 53 % 4001 END, i * 7 % 2000, 'a long prefix ' || 10000 + i * 53 % 4001,
		CASE WHEN i % 3000 <> 1 THEN i * 53 % 4001 + i % 3 END FROM generate_series(0, 8999) i;
	INSERT INTO c SELECT id, v, parent, name FROM b`

// A JoinCase is a query that a naive plan answers by testing all pairs, or by reading a whole table.
type JoinCase struct {
	Name, SQL string
	// Stage is what EXPLAIN must say, and MostRows the most rows that may reach any stage.
	Stage    string
	MostRows int64
	// Want has the rows, worked out by nested loops and sorted as texts.
	Want []string
}

// A joinRow is one of a or b. Its name sorts as its code does, and null stands for NULL.
type joinRow struct{ id, v, parent, code, until int }

const (
	null = -1 << 40

	aRows, bRows = 1500, 9000
	// linearRows is a few times the rows of the tables, and fewRows far less than any has.
	linearRows, fewRows = 4 * bRows, 300
)

func orNull(known bool, value int) int {
	if !known {
		return null
	}
	return value
}

func known(values ...int) bool { return !slices.Contains(values, null) }

func rowText(values ...int) string {
	cells := make([]string, len(values))
	for i, value := range values {
		if value != null {
			cells[i] = fmt.Sprint(value)
		}
	}
	return strings.Join(cells, ",")
}

// A pairing joins the rows of a with those of b for which it is true.
type pairing func(a, b joinRow) bool

// each returns the rows that result gives for each row of a and its partners.
func (on pairing) each(result func(a joinRow, partners []joinRow) []string) (rows []string) {
	var bs, partners []joinRow
	for i := range bRows {
		code := i * 53 % 4001
		bs = append(bs, joinRow{2 * i, orNull(i%700 > 0, code), i * 7 % 2000, code, orNull(i%3000 != 1, code+i%3)})
	}
	for i := range aRows {
		a := joinRow{id: i, v: orNull(i%500 > 0, i*37%4001), parent: i % 2000, code: i * 37 % 4001}
		partners = partners[:0]
		for _, b := range bs {
			if on(a, b) {
				partners = append(partners, b)
			}
		}
		rows = append(rows, result(a, partners)...)
	}
	slices.Sort(rows)
	return rows
}

func pairs(a joinRow, partners []joinRow) (rows []string) {
	for _, b := range partners {
		rows = append(rows, rowText(a.id, b.id))
	}
	return rows
}

func leftPairs(a joinRow, partners []joinRow) []string {
	if len(partners) == 0 {
		return []string{rowText(a.id, null)}
	}
	return pairs(a, partners)
}

func ifAny(a joinRow, partners []joinRow) []string {
	return []string{rowText(a.id)}[:min(1, len(partners))]
}

func ifNone(a joinRow, partners []joinRow) []string {
	return []string{rowText(a.id)}[min(1, len(partners)):]
}

// totals gives the count, the sum of v and the greatest v.
func totals(a joinRow, partners []joinRow) []string {
	sum, greatest := 0, null
	for _, b := range partners {
		if known(b.v) {
			sum, greatest = sum+b.v, max(greatest, b.v)
		}
	}
	return []string{rowText(a.id, len(partners), orNull(known(greatest), sum), greatest)}
}

// first keeps the n partners that have the least rank.
func first(n int, rank func(joinRow) int, result func(joinRow, []joinRow) []string) func(joinRow, []joinRow) []string {
	return func(a joinRow, partners []joinRow) []string {
		for i := range min(n, len(partners)) {
			for j := i; j < len(partners); j++ {
				if rank(partners[j]) < rank(partners[i]) {
					partners[i], partners[j] = partners[j], partners[i]
				}
			}
		}
		return result(a, partners[:min(n, len(partners))])
	}
}

// JoinCases returns the cases, which the caller must not change.
var JoinCases = sync.OnceValue(func() []JoinCase { return slices.Concat(rangeCases(), orCases(), asOfCases(), lookupCases()) })

const (
	selectPairs  = "SELECT a.id, b.id FROM "
	selectExists = "SELECT id FROM a WHERE "
	selectTotals = "SELECT a.id, s.* FROM a, LATERAL (SELECT count(*), sum(b.v), max(b.v) FROM b WHERE "
)

func rangeCases() []JoinCase {
	const stage = "range join"
	band := pairing(func(a, b joinRow) bool { return known(a.v, b.v) && a.v <= b.v && b.v <= a.v+2 })
	stab := pairing(func(a, b joinRow) bool { return known(a.v, b.v) && b.v <= a.v && (b.until == null || a.v < b.until) })
	return []JoinCase{
		{"band of texts", selectPairs + "a JOIN b ON b.name > a.name AND b.name <= 'a long prefix ' || right(a.name, 5)::int + 2", stage, linearRows,
			pairing(func(a, b joinRow) bool { return a.code < b.code && b.code <= a.code+2 }).each(pairs)},
		{"band", selectPairs + "a JOIN b ON b.v BETWEEN a.v AND a.v + 2", stage, linearRows, band.each(pairs)},
		{"band in a left join", selectPairs + "a LEFT JOIN b ON b.v BETWEEN a.v AND a.v + 2", stage, linearRows, band.each(leftPairs)},
		{"band around the inner row", selectPairs + "a LEFT JOIN b ON a.v BETWEEN b.v - 2 AND b.v", stage, linearRows, band.each(leftPairs)},
		{"band of decimals", selectPairs + "a LEFT JOIN b ON a.v::numeric BETWEEN b.v::numeric - 2.5 AND b.v::numeric + 0.5", stage, linearRows, band.each(leftPairs)},
		{"band in NOT EXISTS", selectExists + "NOT EXISTS (SELECT FROM b WHERE b.v BETWEEN a.v AND a.v + 2)", stage, linearRows, band.each(ifNone)},
		{"open intervals", selectPairs + "a LEFT JOIN b ON b.v <= a.v AND (b.until IS NULL OR a.v < b.until)", stage, linearRows, stab.each(leftPairs)},
		{"open intervals in an inner join", selectPairs + "a JOIN b ON b.v <= a.v AND (b.until IS NULL OR a.v < b.until)", stage, linearRows, stab.each(pairs)},
		{"band beside an equality", selectPairs + "a LEFT JOIN b ON (a.id % 3)::text = (b.id % 3)::text AND b.v BETWEEN a.v AND a.v + 2", stage, linearRows,
			pairing(func(a, b joinRow) bool { return a.id%3 == b.id%3 && band(a, b) }).each(leftPairs)},
		{"one bound in EXISTS", selectExists + "EXISTS (SELECT FROM b WHERE b.v < a.v - 3000)", stage, linearRows,
			pairing(func(a, b joinRow) bool { return known(a.v, b.v) && b.v < a.v-3000 }).each(ifAny)},
		{"guarded limit", selectPairs + "a JOIN b ON a.id <> 7 + b.id * 0 AND b.v BETWEEN a.v + 0 / (a.id - 7) AND a.v + 2 WHERE a.id < 100", "", 100 * bRows,
			pairing(func(a, b joinRow) bool { return a.id != 7 && a.id < 100 && band(a, b) }).each(pairs)},
		{"guarded value", selectPairs + "a LEFT JOIN b ON b.id <> 8 + a.id * 0 AND a.v BETWEEN b.v AND b.v + 0 / (b.id - 8) + 999 AND b.id < 200", stage, 100 * aRows,
			pairing(func(a, b joinRow) bool {
				return known(a.v, b.v) && b.id != 8 && b.id < 200 && b.v <= a.v && a.v <= b.v+999
			}).each(leftPairs)},
	}
}

func orCases() []JoinCase {
	const stage = "a join for each branch"
	either := pairing(func(a, b joinRow) bool { return a.id == b.id || known(a.v) && a.v == b.v })
	return []JoinCase{
		{"OR", selectPairs + "a JOIN b ON a.id = b.id OR a.v = b.v", stage, linearRows, either.each(pairs)},
		{"OR whose branches overlap", selectPairs + "a JOIN b ON a.v = b.v OR a.name = b.name OR a.parent = b.parent", stage, linearRows,
			pairing(func(a, b joinRow) bool { return a.code == b.code || a.parent == b.parent }).each(pairs)},
		{"OR in a left join", selectPairs + "a LEFT JOIN b ON a.v = b.v OR a.id = b.id", stage, linearRows, either.each(leftPairs)},
		{"OR in NOT EXISTS", selectExists + "NOT EXISTS (SELECT FROM b WHERE a.id = b.id OR a.v = b.v - 3000)", "part2", linearRows,
			pairing(func(a, b joinRow) bool { return a.id == b.id || known(a.v, b.v) && a.v == b.v-3000 }).each(ifNone)},
		{"OR with filters of a WITH query", "WITH b AS MATERIALIZED (SELECT * FROM b) " + selectPairs + "a JOIN b ON a.id = b.id AND b.v < 99 OR a.v = b.v AND b.id < 999", stage, linearRows,
			pairing(func(a, b joinRow) bool { return known(b.v) && (a.id == b.id && b.v < 99 || a.v == b.v && b.id < 999) }).each(pairs)},
		{"OR in an aggregate", selectTotals + "a.id = b.id OR a.v = b.v) s", stage, linearRows, either.each(totals)},
		{"IS NOT DISTINCT FROM", selectPairs + "a JOIN b ON a.v IS NOT DISTINCT FROM b.v", stage, linearRows, pairing(func(a, b joinRow) bool { return a.v == b.v }).each(pairs)},
		{"lateral parent, then its child", selectPairs + "a LEFT JOIN LATERAL (SELECT * FROM parent WHERE parent.id = a.parent) p ON true JOIN b ON b.parent = p.id", "", linearRows,
			pairing(func(a, b joinRow) bool { return a.parent == b.parent }).each(pairs)},
	}
}

func asOfCases() []JoinCase {
	below := pairing(func(a, b joinRow) bool { return known(a.v, b.v) && b.v < a.v })
	byV := func(b joinRow) int { return b.v<<20 - b.id }
	return []JoinCase{
		{"row before", selectPairs + "a, LATERAL (SELECT id FROM b WHERE b.id < a.id ORDER BY id DESC LIMIT 1) b", "", linearRows,
			pairing(func(a, b joinRow) bool { return b.id < a.id }).each(first(1, func(b joinRow) int { return -b.id }, pairs))},
		{"three rows before, with ties", selectPairs + "a LEFT JOIN LATERAL (SELECT id FROM b WHERE b.v < a.v ORDER BY v DESC, id LIMIT 3) b ON true", "window lag", linearRows,
			below.each(first(3, func(b joinRow) int { return -byV(b) }, leftPairs))},
		{"row after, within a band and a key", "SELECT id, (SELECT id FROM b WHERE b.id % 5 = a.id % 5 AND b.v BETWEEN a.v AND a.v + 1 ORDER BY v, id DESC LIMIT 1) FROM a", "window lag", linearRows,
			pairing(func(a, b joinRow) bool { return known(a.v, b.v) && b.id%5 == a.id%5 && a.v <= b.v && b.v <= a.v+1 }).each(first(1, byV, leftPairs))},
		{"farthest rows", selectPairs + "a, LATERAL (SELECT id FROM b WHERE b.v < a.v ORDER BY v, id DESC LIMIT 4) b", "window row_number", linearRows, below.each(first(4, byV, pairs))},
		{"totals of a shared list", selectTotals + "b.parent = a.parent AND b.id % 3 > 0) s", "", linearRows,
			pairing(func(a, b joinRow) bool { return b.parent == a.parent && b.id%3 > 0 }).each(totals)},
		{"totals below", selectTotals + "b.v < a.v) s", "window lead", linearRows, below.each(totals)},
		{"totals from, within a key", selectTotals + "b.id >= 13 * a.id AND b.parent % 2 = a.parent % 2 AND b.id % 3 > 0) s", "window lead", linearRows,
			pairing(func(a, b joinRow) bool { return b.id >= 13*a.id && b.parent%2 == a.parent%2 && b.id%3 > 0 }).each(totals)},
	}
}

// In lookupCases the table b is often its copy c, and a's one row with the id 1 stands for none.
func lookupCases() []JoinCase {
	of := func(keep func(b joinRow) bool) pairing {
		return func(a, b joinRow) bool { return a.id == 1 && keep(b) }
	}
	const selectC = "SELECT 1, id FROM c WHERE "
	inTen := func(value int) bool { return value%31 == 0 && value/31 < 10 && known(value) }
	return []JoinCase{
		{"IN ten rows", selectC + "id IN (SELECT v FROM parent WHERE id < 10)", "look up", fewRows, of(func(b joinRow) bool { return inTen(b.id) }).each(pairs)},
		{"IN with repeats and NULL", selectC + "v IN (SELECT v / 2000 FROM a WHERE id < 90)", "values", fewRows, of(func(b joinRow) bool { return b.v == 0 || b.v == 1 }).each(pairs)},
		{"EXISTS on a foreign key", selectC + "EXISTS (SELECT FROM a WHERE a.v = c.parent AND a.id < 4)", "values", fewRows,
			of(func(b joinRow) bool { return b.parent == 37 || b.parent == 74 || b.parent == 111 }).each(pairs)},
		{"= max", selectC + "id = (SELECT max(id) FROM c)", "backward", fewRows, of(func(b joinRow) bool { return b.id == 2*bRows-2 }).each(pairs)},
		{"both extremes", "SELECT min(v), max(v), max(id) FROM c", "backward", fewRows, []string{rowText(0, 4000, 2*bRows-2)}},
		{"last by an index", selectC + "v > 0 ORDER BY v DESC, id DESC LIMIT 10", "backward", fewRows,
			of(func(b joinRow) bool { return b.v > 0 }).each(first(10, func(b joinRow) int { return -b.v<<20 - b.id }, pairs))},
		{"range of a key", selectPairs + "a JOIN b ON b.id > a.v AND b.id <= a.v + 6 WHERE a.id < 4", "look up the range", fewRows,
			pairing(func(a, b joinRow) bool { return a.id < 4 && known(a.v) && a.v < b.id && b.id <= a.v+6 }).each(pairs)},
		{"last rows before, by a key", selectPairs + "a, LATERAL (SELECT id FROM b WHERE b.id < a.v ORDER BY id DESC LIMIT 20) b WHERE a.id < 4", "the last 20 of", fewRows,
			pairing(func(a, b joinRow) bool { return a.id < 4 && known(a.v) && b.id < a.v }).each(first(20, func(b joinRow) int { return -b.id }, pairs))},
		{"last rows after, by an index with NULLs", selectPairs + "a, LATERAL (SELECT id FROM c WHERE c.v >= a.v ORDER BY v DESC, id DESC LIMIT 3) b WHERE a.id < 4", "the last 3 of", fewRows,
			pairing(func(a, b joinRow) bool { return a.id < 4 && known(a.v, b.v) && b.v >= a.v }).each(first(3, func(b joinRow) int { return -b.v<<20 - b.id }, pairs))},
		{"first rows that pass a filter", selectPairs + "a, LATERAL (SELECT id FROM b WHERE b.id > a.v AND b.parent % 50 = 0 ORDER BY id LIMIT 2) b WHERE a.id < 4", "", linearRows,
			pairing(func(a, b joinRow) bool { return a.id < 4 && known(a.v) && b.id > a.v && b.parent%50 == 0 }).each(first(2, func(b joinRow) int { return b.id }, pairs))},
		{"few outer rows", selectPairs + "a LEFT JOIN b ON b.v = a.v WHERE a.id < 20", "outer keys", fewRows,
			pairing(func(a, b joinRow) bool { return known(a.v) && a.v == b.v }).each(func(a joinRow, partners []joinRow) []string {
				if a.id >= 20 {
					return nil
				}
				return leftPairs(a, partners)
			})},
		{"few outer texts", selectExists + "id < 20 AND EXISTS (SELECT FROM b WHERE b.name = a.name AND b.id > 9000 + a.id)", "outer keys", linearRows,
			pairing(func(a, b joinRow) bool { return a.id < 20 && a.code == b.code && b.id > 9000+a.id }).each(ifAny)},
	}
}
