// Package sqlgen makes random schemas, rows, changes and queries, for differential tests.
// It takes a seed and gives SQL and CSV as text. It runs nothing, and imports nothing of the engine.
//
// Every query has just one right answer: each LIMIT has a total order, and no
// expression fails or depends on the order in which rows arrive.
package sqlgen

import (
	"cmp"
	"math"
	"slices"
	"strconv"
)

// A Generator makes statements over one random database.
type Generator struct {
	// Volatile has it put volatile calls where they make no difference to the rows. They use a sequence named calls.
	Volatile bool

	dice
	db *database
	// named holds the views, and the WITH queries that can be seen.
	named   []query
	aliases int
	// patterns names those in the statement in hand.
	patterns []string
}

// New makes up a database whose tables have at most maxRows rows, or up to 2,500 if that is 0.
func New(seed uint64, maxRows int) *Generator {
	d := newDice(seed)
	return &Generator{dice: d, db: d.database(cmp.Or(maxRows, math.MaxInt))}
}

func (g *Generator) alias(prefix string) string {
	g.aliases++
	return prefix + strconv.Itoa(g.aliases)
}

// A Table is what it takes to create and fill one.
type Table struct {
	Name, Definition string
	// Enforced is Definition without the keys that are NOT ENFORCED, for a peer that lacks those.
	Enforced string
	// CSV has a header.
	CSV string
}

// Tables lists the database's tables, each after those that it refers to. Call it before Changes.
func (g *Generator) Tables() (tables []Table) {
	for _, t := range g.db.all() {
		tables = append(tables, Table{t.name, t.definition(true), t.definition(false), t.csv()})
	}
	tables[0].Definition, tables[0].Enforced = userTypes+tables[0].Definition, userTypes+tables[0].Enforced
	return tables
}

// A Query is a statement, and what is needed to compare two answers to it.
type Query struct {
	SQL string
	// Approximate is true for each column whose last digits may differ, such as a sum of doubles.
	Approximate []bool
	// IsOrdered is true if the order of the rows is fixed too.
	IsOrdered bool
	// IsScalar is true for a ScalarQuery.
	IsScalar bool
	// Patterns names those of the package's Patterns that were used to make it.
	Patterns []string
}

// Query makes a SELECT of any form.
func (g *Generator) Query() Query {
	g.aliases, g.patterns = 0, nil
	q := g.query(place{nesting: g.between(0, 3), rows: 1}, shape{isTop: true})
	made := Query{SQL: q.sql, IsOrdered: q.isOrdered, Patterns: g.patterns}
	for _, k := range q.kinds {
		made.Approximate = append(made.Approximate, k == approximate)
	}
	return made
}

// Changes makes a view, and then a mix of inserts, updates, deletes, changes of keys, indexes and perhaps a vacuum.
// Some may break a key. Later queries count on all of them having been tried, in order.
func (g *Generator) Changes() []string {
	statements := []string{g.view(), reorderEnum}
	for range g.between(5, 25) {
		statements = append(statements, g.change())
	}
	statements = slices.Insert(statements, g.between(1, len(statements)), g.keyChanges()...)
	for range g.IntN(4) {
		statements = slices.Insert(statements, g.between(1, len(statements)), g.index())
	}
	if g.chance(35) {
		statements = slices.Insert(statements, g.between(1, len(statements)), "VACUUM")
	}
	return statements
}
