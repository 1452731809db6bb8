package main

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"strings"
	"sync/atomic"

	"rpkdb"
	"rpkdb/internal/schema"
	"rpkdb/partition/hbase"
	"rpkdb/partition/hbase/thrift2"
	"rpkdb/server/client"
)

const (
	tableRows = 20_000
	scanRows  = 20
)

var (
	read, written = []byte("default:item"), []byte("default:added")
	family, mark  = []byte("d"), []byte(schema.MarkQualifier)
	note          = strings.Repeat("x", 100)
	errWrong      = errors.New("the answer is wrong")
)

type operation func(ctx context.Context, client int) error

type testCase struct {
	name, calls string
	bare, sql   operation
}

// A bench has a database in this process, and a connection for each bare client. Both use the same tables, and check their answers.
type bench struct {
	dir     string
	db      *client.DB
	conns   []*hbase.Conn
	lastKey atomic.Int64
}

func newBench(ctx context.Context, address string) (b *bench, err error) {
	b = &bench{}
	if b.dir, err = os.MkdirTemp("", "hbasebench"); err != nil {
		return nil, err
	}
	if b.db, err = rpkdb.Open(b.dir, rpkdb.Options{}); err != nil {
		return nil, err
	}
	_, err = b.db.Execute(ctx, fmt.Sprintf(`CREATE SERVER hb FOREIGN DATA WRAPPER hbase OPTIONS (gateway '%s');
		CREATE FOREIGN TABLE item (id bigint PRIMARY KEY, amount bigint, note text) SERVER hb;
		CREATE FOREIGN TABLE added (id bigint PRIMARY KEY, amount bigint, note text) SERVER hb;
		INSERT INTO item SELECT i, i, '%s' FROM generate_series(0, %d) i`, address, note, tableRows+scanRows))
	for err == nil && len(b.conns) < manyClients {
		var conn *hbase.Conn
		conn, err = hbase.Dial(ctx, schema.Server{}, address)
		b.conns = append(b.conns, conn)
	}
	return b, err
}

func (b *bench) close() {
	b.db.Close()
	os.RemoveAll(b.dir)
}

func (b *bench) cases() []testCase {
	return []testCase{
		{"point read", "get", b.get, func(ctx context.Context, _ int) error {
			key := rand.Int64N(tableRows)
			return b.query(ctx, key, 1, "SELECT amount, note FROM item WHERE id = $1", key)
		}},
		{fmt.Sprintf("scan of %d rows", scanRows), "getScannerResults", b.scan, func(ctx context.Context, _ int) error {
			key := rand.Int64N(tableRows)
			return b.query(ctx, key, scanRows, "SELECT amount, note FROM item WHERE id BETWEEN $1 AND $2", key, key+scanRows-1)
		}},
		{"INSERT", "checkAndPut", b.checkAndPut, b.insert},
		{"UPDATE", "get, checkAndPut", b.change, func(ctx context.Context, client int) error {
			return one(b.db.Execute(ctx, "UPDATE item SET note = $1 WHERE id = $2", fmt.Sprintf("%0100d", rand.Int()), ownKey(client)))
		}},
		{"INSERT", "put, which checks nothing", func(ctx context.Context, client int) error { return b.conns[client].Put(ctx, written, b.newRow()) }, b.insert},
	}
}

// ownKey is one that no other client changes.
func ownKey(client int) int64 { return rand.Int64N(tableRows/manyClients)*manyClients + int64(client) }

func encode(n int64) []byte { return binary.BigEndian.AppendUint64(nil, uint64(n)^1<<63) }

func cell(qualifier string, value []byte) *thrift2.Cell {
	return &thrift2.Cell{Family: family, Qualifier: []byte(qualifier), Value: value}
}

func one(rows int64, err error) error {
	if err == nil && rows != 1 {
		return errWrong
	}
	return err
}

func made(done bool, err error) error {
	if err == nil && !done {
		return errWrong
	}
	return err
}

func (b *bench) query(ctx context.Context, first, count int64, sql string, args ...any) error {
	rows, err := b.db.Query(ctx, sql, args...)
	if err != nil {
		return err
	}
	defer rows.Close()
	var amount int64
	var text string
	for ; rows.Next(); first, count = first+1, count-1 {
		if err := rows.Scan(&amount, &text); err != nil || amount != first || len(text) != len(note) {
			return errors.Join(errWrong, err)
		}
	}
	return made(count == 0, rows.Err())
}

// isRow relies on the order of the cells: the mark, amount, note.
func isRow(row *thrift2.Row, key int64) bool {
	return row != nil && len(row.Cells) == 3 && int64(binary.BigEndian.Uint64(row.Cells[1].Value)^1<<63) == key && len(row.Cells[2].Value) == len(note)
}

func (b *bench) get(ctx context.Context, client int) error {
	key := rand.Int64N(tableRows)
	row, err := b.conns[client].Get(ctx, read, &thrift2.Get{Key: encode(key)})
	return made(isRow(row, key), err)
}

func (b *bench) scan(ctx context.Context, client int) error {
	const most = 256
	key := rand.Int64N(tableRows)
	rows, err := b.conns[client].GetScannerResults(ctx, read, &thrift2.Scan{Start: encode(key), Stop: encode(key + scanRows), Caching: most, Limit: most}, most)
	right := len(rows) == scanRows
	for i, row := range rows {
		right = right && isRow(row, key+int64(i))
	}
	return made(right, err)
}

func (b *bench) newRow() *thrift2.Put {
	key := encode(b.lastKey.Add(1))
	return &thrift2.Put{Key: key, Cells: []*thrift2.Cell{cell("amount", key), cell("note", []byte(note)), cell(schema.MarkQualifier, hbase.NewMark())}}
}

func (b *bench) checkAndPut(ctx context.Context, client int) error {
	put := b.newRow()
	return made(b.conns[client].CheckAndPut(ctx, written, put.Key, family, mark, nil, put))
}

func (b *bench) insert(ctx context.Context, _ int) error {
	key := b.lastKey.Add(1)
	return one(b.db.Execute(ctx, "INSERT INTO added VALUES ($1, $2, $3)", key, key, note))
}

func (b *bench) change(ctx context.Context, client int) error {
	key := ownKey(client)
	row, err := b.conns[client].Get(ctx, read, &thrift2.Get{Key: encode(key)})
	if err := made(isRow(row, key), err); err != nil {
		return err
	}
	put := &thrift2.Put{Key: row.Key, Cells: []*thrift2.Cell{cell("note", fmt.Appendf(nil, "%0100d", rand.Int())), cell(schema.MarkQualifier, hbase.NewMark())}}
	return made(b.conns[client].CheckAndPut(ctx, read, row.Key, family, mark, row.Cells[0].Value, put))
}
