// Package tpchtest gives tests a TPC-H database.
package tpchtest

import (
	"testing"

	"rpkdb/server"
	"rpkdb/tpch"
)

// Load generates the tables at a scale, and loads them with all their keys.
func Load(t testing.TB, node *server.Node, scale float64) {
	t.Helper()
	dir := t.TempDir()
	if err := tpch.Generate(t.Context(), dir, tpch.GenerateOptions{Scale: scale}); err != nil {
		t.Fatal(err)
	}
	files, err := tpch.FindFiles(dir)
	if err != nil {
		t.Fatal(err)
	}
	load := server.Load{Schema: tpch.Schema}
	for _, table := range tpch.Tables() {
		load.Tables = append(load.Tables, server.TableFiles{Table: table, Files: files[table]})
	}
	if _, err := node.Load(t.Context(), load); err != nil {
		t.Fatal(err)
	}
}
