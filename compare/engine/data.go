// Package engine puts rpkdb and its peers behind one shape: load the same files,
// run the same SQL text, and compare the answers.
package engine

import (
	"regexp"
	"slices"

	"rpkdb/tpch"
)

// Data is a schema and the files of its tables.
type Data struct {
	// Schema holds CREATE TABLE statements. Each key is a clause at the end of its table, on a line of its own.
	Schema string
	// Tables lists targets before the tables that refer to them.
	Tables []Table
}

// A Table's files are either dbgen's .tbl or dsdgen's .dat, or .csv with a header line.
type Table struct {
	Name  string
	Files []string
}

// TPCH finds the TPC-H tables in dir.
func TPCH(dir string) (Data, error) {
	files, err := tpch.FindFiles(dir)
	data := Data{Schema: tpch.Schema}
	for _, name := range tpch.Tables() {
		data.Tables = append(data.Tables, Table{name, files[name]})
	}
	return data, err
}

// And returns the tables of both.
func (d Data) And(other Data) Data {
	return Data{d.Schema + other.Schema, slices.Concat(d.Tables, other.Tables)}
}

var (
	constraints = regexp.MustCompile(`,\s*(PRIMARY|FOREIGN) KEY[^\n]*\)| NOT NULL`)
	foreignKeys = regexp.MustCompile(`,\s*FOREIGN KEY[^\n]*\)`)
)

// WithoutKeys returns the same tables with no keys and no NOT NULL.
func (d Data) WithoutKeys() Data { return Data{constraints.ReplaceAllString(d.Schema, ""), d.Tables} }

// NotEnforced returns the same tables with foreign keys that allow orphans.
func (d Data) NotEnforced() Data {
	return Data{foreignKeys.ReplaceAllString(d.Schema, "$0 NOT ENFORCED"), d.Tables}
}

// WithoutForeignKeys returns the same tables with only their primary keys.
func (d Data) WithoutForeignKeys() Data {
	return Data{foreignKeys.ReplaceAllString(d.Schema, ""), d.Tables}
}
