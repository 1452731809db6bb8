// Package tpcds gives TPC-DS's tables, data and queries. The data comes from tpcgen-cli, and
// the columns and the queries from DuckDB's tpcds extension, all at run time.
package tpcds

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"

	"rpkdb/compare/engine"
)

// QueryCount is the number of queries.
const QueryCount = 99

// Generate writes the files of a scale into dir.
func Generate(ctx context.Context, dir string, scale float64) (engine.Data, error) {
	generator := exec.CommandContext(ctx, "tpcgen-cli", "tpcds", "--scale-factor", fmt.Sprint(scale), "--output-dir", dir)
	if output, err := generator.CombinedOutput(); err != nil {
		return engine.Data{}, fmt.Errorf("generating TPC-DS's data, which needs pip install tpcgen-cli: %w\n%s", err, output)
	}
	return Find(ctx, dir)
}

// Find returns the tables, with all their keys, and their .dat files in dir.
func Find(ctx context.Context, dir string) (data engine.Data, err error) {
	rows, err := askExtension(ctx, "CALL dsdgen(sf = 0); SELECT table_name, column_name, data_type FROM duckdb_columns() WHERE NOT internal ORDER BY column_index")
	if err != nil {
		return data, err
	}
	columns := map[string][]column{}
	for _, row := range rows {
		columns[row[0]] = append(columns[row[0]], column{row[1], row[2]})
	}
	for _, t := range tables {
		path := filepath.Join(dir, t.name+".dat")
		if _, err := os.Stat(path); err != nil {
			return data, err
		}
		data.Schema += t.definition(columns[t.name])
		data.Tables = append(data.Tables, engine.Table{Name: t.name, Files: []string{path}})
	}
	return data, nil
}

// Queries returns the texts in order, with the specification's validation parameters.
func Queries(ctx context.Context) (texts []string, err error) {
	rows, err := askExtension(ctx, "SELECT query FROM tpcds_queries() ORDER BY query_nr")
	if err == nil && len(rows) != QueryCount {
		err = fmt.Errorf("DuckDB has %d of TPC-DS's queries, not %d", len(rows), QueryCount)
	}
	for _, row := range rows {
		texts = append(texts, row[0])
	}
	return texts, err
}

func askExtension(ctx context.Context, sql string) ([][]string, error) {
	db, err := engine.OpenDuckDB("", 1)
	if err != nil {
		return nil, err
	}
	defer db.Close()
	result, err := db.Query(ctx, sql)
	if err != nil {
		return nil, err
	}
	return result.Texts(), nil
}
