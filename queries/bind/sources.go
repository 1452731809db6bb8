package bind

import (
	"slices"
	"strconv"

	"rpkdb/jobs/expr"
	"rpkdb/partition/schema"
	"rpkdb/partition/sqlerr"
	"rpkdb/partition/types"
)

// A flatJoin gathers the tables and conditions of a query and of the derived
// tables within it.
type flatJoin struct {
	*environment
	sources    []Source
	conditions []*expr.Expr
	// leaves holds, by source and column, those that have been referred to.
	leaves [][]*expr.Expr
	// depth is the number of derived tables and joins being bound.
	depth int
}

// addSource returns the number of a new source. Its alias gets a suffix if a
// table of another query level has it already.
func (j *flatJoin) addSource(table *schema.Table, alias string) (int, error) {
	if len(j.sources) == MaxSources {
		return 0, sqlerr.New(sqlerr.ProgramLimitExceeded, "a query may join at most %d tables", MaxSources)
	}
	unique := alias
	for i := 1; slices.ContainsFunc(j.sources, func(s Source) bool { return s.Alias == unique }); i++ {
		unique = alias + "_" + strconv.Itoa(i)
	}
	j.sources = append(j.sources, Source{Number: len(j.sources), Table: table, Alias: unique})
	j.leaves = append(j.leaves, make([]*expr.Expr, len(table.Columns)))
	return len(j.sources) - 1, nil
}

// valueOf returns the expression over the sources that c stands for.
func (j *flatJoin) valueOf(c column) *expr.Expr {
	if c.value != nil {
		return c.value
	}
	leaf := &j.leaves[c.source][c.index]
	if *leaf == nil {
		table := j.sources[c.source].Table
		definition := table.Columns[c.index]
		low, high, hasNulls := j.catalog.Extent(table.Name, c.index)
		bounds := expr.Range{Min: low, Max: high}
		if definition.Type.Kind() != types.KindInt {
			bounds = expr.FullRange(definition.Type)
		}
		*leaf = expr.Column(c.source, c.index, j.leafName(c.source, c.index), definition.Type, bounds, hasNulls)
	}
	return *leaf
}

// leafName qualifies a column's name if another source has that name too.
func (j *flatJoin) leafName(source, index int) string {
	name := j.sources[source].Table.Columns[index].Name
	for i, other := range j.sources {
		if i != source && other.Table.Column(name) >= 0 {
			return j.sources[source].Alias + "." + name
		}
	}
	return name
}

// nameLeaves renames the leaves that were made before a later source made their
// names ambiguous. Nothing outside the binder has seen them yet.
func (j *flatJoin) nameLeaves() {
	for source, leaves := range j.leaves {
		for index, leaf := range leaves {
			if leaf != nil {
				leaf.Name = j.leafName(source, index)
			}
		}
	}
}
