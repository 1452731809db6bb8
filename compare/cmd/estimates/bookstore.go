package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"

	"rpkdb/server"
)

const bookstore = `
CREATE TABLE book (id int PRIMARY KEY, category text, price numeric(6,2));
CREATE TABLE sale (id int PRIMARY KEY, book_id int REFERENCES book, quantity int);`

// loadBookstore draws prices, categories, quantities and the books sold from Zipf distributions.
func loadBookstore(ctx context.Context, node *server.Node, books int, dir string) error {
	random := rand.New(rand.NewPCG(1, 1))
	zipf := func(values int) *rand.Zipf { return rand.NewZipf(random, 1.1, 1, uint64(values-1)) }
	price, category, quantity, rank, bookOfRank := zipf(20_000), zipf(500), zipf(100), zipf(books), random.Perm(books)
	load := server.Load{Schema: bookstore}
	write := func(table string, rows int, row func(out io.Writer, id int)) error {
		file, err := os.Create(filepath.Join(dir, table+".tbl"))
		if err != nil {
			return err
		}
		out := bufio.NewWriter(file)
		for id := range rows {
			row(out, id)
		}
		load.Tables = append(load.Tables, server.TableFiles{Table: table, Files: []string{file.Name()}})
		return errors.Join(out.Flush(), file.Close())
	}
	err := write("book", books, func(out io.Writer, id int) {
		cents := 100 + price.Uint64()
		fmt.Fprintf(out, "%d|subject %d|%d.%02d\n", id, category.Uint64(), cents/100, cents%100)
	})
	if err != nil {
		return err
	}
	err = write("sale", 10*books, func(out io.Writer, id int) {
		fmt.Fprintf(out, "%d|%d|%d\n", id, bookOfRank[rank.Uint64()], 1+quantity.Uint64())
	})
	if err != nil {
		return err
	}
	_, err = node.Load(ctx, load)
	return err
}
