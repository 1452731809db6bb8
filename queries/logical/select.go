package logical

import (
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
)

// Origin returns the table's source and the column that an output repeats unchanged, or a nil source.
func (s *Select) Origin(output int) (source *Source, column int) {
	e := s.Outputs[output].Expr
	if s.Grouped && e.Op == expr.OpColumn && e.Source == s.Groups && e.Column < len(s.GroupBy) {
		e = s.GroupBy[e.Column]
	}
	i := slices.IndexFunc(s.Sources, func(source Source) bool { return source.Number == e.Source })
	switch {
	case e.Op != expr.OpColumn || i < 0:
		return nil, 0
	case s.Sources[i].Query != nil:
		return s.Sources[i].Query.Origin(e.Column)
	case s.Sources[i].Table == nil:
		return nil, 0
	}
	return &s.Sources[i], e.Column
}

// MaxSources is the most Sources of one block.
const MaxSources = 60

// A Select is one block of a query, and through its Sources and Subqueries the
// root of a tree of them. A block computes, in this order:
//
//	rows     From, then Where                      reads Sources
//	groups   if Grouped: GroupBy, Aggregates       reads the rows
//	         Having                                reads the source Groups
//	windows  Windows                               reads the groups if Grouped, else the rows
//	result   Outputs, OrderBy, Offset and Limit    reads the same, and the source Windowed
//
// Whatever has columns has a number: each Source, each Subquery, the groups and
// the windows. No number occurs twice in a statement, and they may pass 63, where
// Expr.Sources is blind. Any expression may also read what an enclosing block could
// read at the place where this one stands, so a correlated reference is an ordinary leaf.
//
// A leaf says what is known at its own place: a column is Nullable above an outer
// join that may leave it out, though it need not be below.
//
// Much of SQL arrives in terms of the rest. DISTINCT and UNION are groupings,
// INTERSECT and EXCEPT are groupings of a UNION ALL, DISTINCT ON and WITH TIES
// filter on a window, a right join is swapped, and ALL is NOT ANY. Views, WITH
// queries and subqueries in FROM are merged into their block where that is safe.
type Select struct {
	// Sources are the leaves of From. With none, there is one row.
	Sources []Source
	// From is an Inner join whose On is true: its conditions are in Where.
	From *Join
	// Where is the AND of WHERE and the conditions of the inner joins that are
	// under no outer join; the constant true if there are none.
	Where *expr.Expr
	// Subqueries are those of all clauses but an On. Each reads none that comes later.
	Subqueries []*Subquery

	Grouped bool
	// Groups numbers the source whose columns are GroupBy, then Aggregates, then
	// with GroupingSets the index of the group's set, an integer.
	Groups  int
	GroupBy []*expr.Expr
	// GroupingSets is nil, or holds two or more sets of indexes into GroupBy. The
	// rows are grouped once by each, and the keys outside it are NULL. A set may
	// be repeated, and an empty one has a group even if there are no rows.
	GroupingSets [][]int
	Aggregates   []program.Aggregate
	Having       *expr.Expr // nil if absent

	// Windowed numbers the source whose columns are Windows, if there are any.
	Windowed int
	Windows  []program.Window

	// Outputs may be empty, except in the statement's own block.
	Outputs []Output
	// OrderBy is empty in a nested block that has no Limit or Offset, and no output with an effect.
	OrderBy []program.SortKey
	Limit   int64 // -1 if absent
	Offset  int64

	// CTE is the same, and not 0, in the uses of a WITH query that should be
	// computed once. Each has its own numbers, and reads nothing outside itself.
	CTE int

	// OuterRefs holds, in a volatile block, the leaves of enclosing blocks that its text names.
	// It runs for each of their rows, even if simplifying has left nothing that reads them.
	OuterRefs []*expr.Expr
	// RowByRow is set by a reader of the statement's rows whose own calls Interleave with the query's.
	RowByRow bool
}

// A Source is one item of a FROM clause. It has one of Table, Query, Union, Values, Series, Sets, Recursion and Working.
// It is lateral if it reads sources of its own block, which then come before it in From.
type Source struct {
	Number int
	// Alias is unique in the statement.
	Alias string
	// Origin is the same, and not 0, in the copies of a source that the uses of a WITH query have brought into their blocks.
	// It is no block's CTE.
	Origin int

	Table *schema.Table
	// Query has its Outputs as columns.
	Query *Select
	// Union is the UNION ALL of two or more blocks, whose Outputs have the same types.
	Union []*Select
	// Values holds constant rows, a vector for each column.
	Values []*types.Vector
	// Series is a bigint. The one column counts from 0 up to one less than it;
	// there are no rows if it is NULL or not positive.
	Series *expr.Expr
	// Sets are calls of set-returning functions, which run side by side. The first column
	// counts their rows from 0. Then come those of each call, which are NULL once it has ended.
	Sets []*expr.Expr
	// IsLast is true if Sets must run only for the rows that the block's other sources and its conditions leave.
	IsLast bool
	// Recursion has its rows. Working, within the Step of a Recursion, has those of the round before.
	Recursion, Working *Recursion

	// Columns has a leaf for each column of a source that is no Table.
	Columns []*expr.Expr
}

// A JoinKind is what a Join does with its inputs.
type JoinKind uint8

// The kinds of join.
const (
	Leaf  JoinKind = iota // the source numbered Source
	Inner                 // any number of Inputs, none of them Inner unless Volatile
	Left                  // two Inputs; every row of the first is kept
	Full                  // two Inputs; every row of both is kept
)

// A Join is a node of a block's FROM clause.
type Join struct {
	Kind   JoinKind
	Source int
	Inputs []*Join
	// On is nil only in a Leaf. An Inner join of one input is a filter.
	On *expr.Expr
	// Subqueries are those that On reads. They apply to each combination of the inputs' rows.
	Subqueries []*Subquery
	// Volatile is true if On is, and so must be tested for just those combinations.
	Volatile bool
}

// A SubqueryKind is how a subquery's rows become one value.
type SubqueryKind uint8

// The kinds of subquery.
const (
	// Scalar gives the Outputs of the only row, or NULLs if there is none. A
	// second row is error 21000.
	Scalar SubqueryKind = iota
	// Exists has no Outputs. Its mark tells whether there is a row.
	Exists
	// Any has as its mark the OR of Test over the rows: true, NULL, or false if there are none.
	Any
)

// A Stage is the point in a block at which a subquery applies, once to each row there.
type Stage uint8

// The stages.
const (
	AtJoin    Stage = iota // the On of the Join that holds it
	AtRows                 // after From, for Where or any later step that reads the rows
	AtGroups               // after grouping, for Having or any later step
	AtWindows              // after Windows, which its Test reads
)

// A Subquery is one in an expression. It adds the source Number to each row of
// its stage. That source's columns are Query's Outputs and then the mark, a
// Boolean. The block reads the Outputs of a Scalar, and only the mark of the others.
type Subquery struct {
	Number int
	Kind   SubqueryKind
	Stage  Stage
	Query  *Select
	// Test, for Any, compares what the block can read with a row of Query, whose
	// Outputs it reads as the columns of Number. For IN it is an AND of equalities.
	Test *expr.Expr
}

// Mark is the column of the mark.
func (s *Subquery) Mark() int { return len(s.Query.Outputs) }

// An Output is one column of the result.
type Output struct {
	Name string
	Expr *expr.Expr
	// Untyped is true for a quoted literal or NULL that is text only for want of a type.
	Untyped bool
	// Declared is the type of the column or cast that the output repeats, or else zero. See Type.
	Declared types.Type
}

// The type of an expression says how its values are held, and so has whatever scale or precision suits them.
// To users, as in PostgreSQL, a value has modifiers only if they were declared for a column or in a cast.

// Type is the output's type as users see it: that of a result's, a view's or a new table's column.
func (o Output) Type() types.Type {
	t := o.Expr.Type.Unconstrained()
	if o.Declared.ID == t.ID && o.Declared.Of == t.Of && o.Declared.Fields == t.Fields {
		t = o.Declared
	}
	t.Collation = o.Expr.Type.Collation.Implicit()
	return t
}

// Over starts a block that reads every combination of the rows of sources.
func Over(sources ...Source) *Select {
	query := &Select{Sources: sources, From: &Join{Kind: Inner, On: expr.Bool(true)}, Where: expr.Bool(true), Limit: -1}
	for _, source := range sources {
		query.From.Inputs = append(query.From.Inputs, &Join{Source: source.Number})
	}
	return query
}

// HasLimit tells whether the block has a LIMIT or an OFFSET.
func (q *Select) HasLimit() bool { return q.Limit >= 0 || q.Offset > 0 }

// Leaf reads column c of a source, where it may hold any value of a type.
func (s *Source) Leaf(c int, name string, t types.Type) *expr.Expr {
	return expr.Column(s.Number, c, name, t, expr.FullRange(t), true)
}
