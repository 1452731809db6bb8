package schema

import "slices"

// An IndexDeclaration is what CREATE INDEX said of an index. Its SQL is in terms of the table's column names.
//
// Every index that is built holds every row, so any may be searched for any query. An expression is a hidden generated
// column, which is NULL in the rows that fail Where. A unique index with a Where ends with one more such column,
// which is true in the other rows, so that only those can be duplicates.
type IndexDeclaration struct {
	Method  string
	Keys    []IndexKey
	Include []string `json:",omitempty"`
	Where   string   `json:",omitempty"`
	// NullsNotDistinct is true if a unique index takes NULLs as equal. Its keys are then Folded, each into an array of one.
	NullsNotDistinct bool `json:",omitempty"`
	// Nominal is true for an index that is only recorded, since it enforces nothing and no plan could use it.
	Nominal bool `json:",omitempty"`
}

// An IndexKey has a Column or an Expression. Its other fields change no result.
type IndexKey struct {
	Column, Expression string `json:",omitempty"`
	// Collation and OperatorClass are SQL.
	Collation, OperatorClass string `json:",omitempty"`
	Descending, NullsFirst   bool   `json:",omitempty"`
	// Folded is true for a type such as citext, of which the index holds one form for all that are equal.
	Folded bool `json:",omitempty"`
}

// HasHiddenColumns tells whether some of the index's Columns are computed for its sake.
func (x *Index) HasHiddenColumns() bool {
	d := x.Declared
	return d != nil && !d.Nominal && (x.Unique && d.Where != "" || slices.ContainsFunc(d.Keys, func(key IndexKey) bool { return key.Expression != "" || key.Folded }))
}

// TakesNullsAsEqual tells whether the index is NULLS NOT DISTINCT.
func (x *Index) TakesNullsAsEqual() bool { return x.Declared != nil && x.Declared.NullsNotDistinct }

// AllIndexes returns the indexes that are built, and then the nominal ones, as users know them.
func (t *Table) AllIndexes() []Index {
	return slices.DeleteFunc(slices.Concat(t.Indexes, t.NominalIndexes), func(x Index) bool { return x.ForPrimaryKey })
}

// PrimaryKeyIndex returns the index that is ForPrimaryKey, or -1.
func (t *Table) PrimaryKeyIndex() int {
	return slices.IndexFunc(t.Indexes, func(x Index) bool { return x.ForPrimaryKey })
}

// KeyColumns are an index's Columns, but with the one that it names in the place of each that is only Folded.
func (t *Table) KeyColumns(x Index) (columns []int) {
	if !x.HasHiddenColumns() || x.Declared.Where != "" {
		return x.Columns
	}
	for _, key := range x.Declared.Keys {
		if key.Column == "" {
			return x.Columns
		}
		columns = append(columns, t.Column(key.Column))
	}
	return columns
}

// Declaration returns how one of the table's indexes was declared, or could have been.
func (t *Table) Declaration(x Index) IndexDeclaration {
	if x.Declared != nil {
		return *x.Declared
	}
	plain := IndexDeclaration{Method: "btree"}
	for _, name := range t.Names(x.Columns) {
		plain.Keys = append(plain.Keys, IndexKey{Column: name})
	}
	return plain
}
