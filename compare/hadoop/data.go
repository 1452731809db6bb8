package hadoop

import (
	"context"
	"errors"

	"rpkdb/server"
	"rpkdb/tpch"
)

// LoadTPCH generates a database in dir. splitRows is 0 for the usual size of split.
func LoadTPCH(dir string, scale float64, splitRows int) error {
	ctx, text := context.Background(), dir+"-text"
	if err := tpch.Generate(ctx, text, tpch.GenerateOptions{Scale: scale}); err != nil {
		return err
	}
	files, err := tpch.FindFiles(text)
	if err != nil {
		return err
	}
	load := server.Load{Schema: tpch.Schema}
	for _, table := range tpch.Tables() {
		load.Tables = append(load.Tables, server.TableFiles{Table: table, Files: files[table]})
	}
	node, err := server.Open(dir, server.Options{Create: true, SplitRows: splitRows})
	if err != nil {
		return err
	}
	_, err = node.Load(ctx, load)
	return errors.Join(err, node.Close())
}
