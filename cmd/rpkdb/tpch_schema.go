package main

import (
	"maps"
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/queries"
	"rpkdb/queries/ddl"
	"rpkdb/queries/parse"
)

// newTables is a database that has nothing but some empty tables.
type newTables map[string]*schema.Table

func (n newTables) Schema(name string) *schema.Table                  { return n[name] }
func (n newTables) TableNames() []string                              { return slices.Sorted(maps.Keys(n)) }
func (newTables) View(string) *schema.View                            { return nil }
func (newTables) ViewNames() []string                                 { return nil }
func (newTables) Objects() map[string]schema.Object                   { return nil }
func (newTables) Extent(string, int) (low, high int64, hasNulls bool) { return 0, 0, false }

// bindTables returns the definitions that some CREATE TABLE statements make.
func bindTables(sql string) ([]*schema.Table, error) {
	catalog := newTables{}
	statements, err := parse.Script(sql)
	for i := 0; i < len(statements) && err == nil; i++ {
		var statement queries.Statement
		statement, err = queries.Bind(statements[i], catalog)
		if create, ok := statement.(*ddl.CreateTable); ok && err == nil {
			catalog[create.Table.Name] = create.Table
		}
	}
	return slices.Collect(maps.Values(catalog)), err
}
