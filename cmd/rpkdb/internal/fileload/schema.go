package fileload

import (
	"context"
	"maps"
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/loader/intake"
	"rpkdb/loader/propose"
	"rpkdb/queries"
	"rpkdb/queries/ddl"
	"rpkdb/queries/parse"
	"rpkdb/server/api"
	"rpkdb/server/client"
	"rpkdb/server/text"
)

// Propose reads files, and returns the CREATE TABLE statements that suit them.
// With asNamed, a group's name is its table's as it stands.
func Propose(ctx context.Context, groups []intake.Group, asNamed bool, options intake.Options, notef Notef) (string, error) {
	notices := new(notices)
	options.Notice = notices.add
	tables, err := proposeTables(ctx, groups, asNamed, options)
	if err != nil {
		return "", err
	}
	notices.print(notef)
	return propose.SQL(tables), nil
}

// proposeTables reads every row, and so shows a progress bar.
func proposeTables(ctx context.Context, groups []intake.Group, asNamed bool, options intake.Options) ([]*propose.Table, error) {
	defer newProgressBar("finding types and keys").end()
	return propose.Tables(ctx, groups, asNamed, options)
}

// fetchTables returns as much of the database's definitions as reading files needs.
func fetchTables(ctx context.Context, db *client.DB) ([]*schema.Table, error) {
	described, err := db.API().GetSchema(ctx, &api.GetSchemaRequest{})
	var tables []*schema.Table
	for _, t := range described.GetTables() {
		table := &schema.Table{Name: t.Name}
		for _, c := range t.Columns {
			table.Columns = append(table.Columns, schema.Column{Name: c.Name, Type: text.TypeOf(c), NotNull: c.NotNull, Default: c.DefaultSql, Generated: c.GeneratedSql})
		}
		for _, key := range t.ForeignKeys {
			table.ForeignKeys = append(table.ForeignKeys, schema.ForeignKey{Target: key.Target})
		}
		tables = append(tables, table)
	}
	return tables, err
}

// newTables is a database that has nothing but some empty tables.
type newTables map[string]*schema.Table

func (n newTables) Schema(name string) *schema.Table                  { return n[name] }
func (n newTables) TableNames() []string                              { return slices.Sorted(maps.Keys(n)) }
func (n newTables) IndexOwners(string) []string                       { return n.TableNames() }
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
