package write

import (
	"bytes"
	"encoding/gob"

	"github.com/klauspost/compress/s2"
	"google.golang.org/protobuf/proto"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/partition"
	"rpkdb/server/write/entry"
	"rpkdb/server/write/locks"
)

// In the cluster's log an entry is
//
//	0 | its format: 1 | an entry.Entry, compressed with S2
//
// One of format 1 is a firstEntry in gob, compressed with S2, which never starts with 0.
const entryFormat = 2

type firstEntry struct {
	Delta             []byte
	Ops               []op
	Locks             []rowLock
	Bytes             int64
	Claimed, Reshaped []string
	ReplacesAll       bool
}

func packEntry(e *entry.Entry) ([]byte, error) {
	encoded, err := proto.Marshal(e)
	return append([]byte{0, entryFormat}, s2.Encode(nil, encoded)...), err
}

// unpackEntry returns the entry's writes apart.
func unpackEntry(packed []byte) (*entry.Entry, *commit, error) {
	isFirst := len(packed) < 2 || packed[0] != 0
	if !isFirst {
		if packed[1] != entryFormat {
			return nil, nil, sqlerr.Unsupported("format %d of the cluster's log, which a later release has written,", packed[1])
		}
		packed = packed[2:]
	}
	encoded, err := s2.Decode(nil, packed)
	if err != nil {
		return nil, nil, err
	}
	if isFirst {
		var e firstEntry
		err = gob.NewDecoder(bytes.NewReader(encoded)).Decode(&e)
		return &entry.Entry{Delta: e.Delta, ReplacesAll: e.ReplacesAll},
			&commit{writes: writes{ops: e.Ops, locks: e.Locks, bytes: e.Bytes, claimed: e.Claimed, reshaped: e.Reshaped}}, err
	}
	e := new(entry.Entry)
	err = proto.Unmarshal(encoded, e)
	return e, commitOf(e.Writes), err
}

func rowsOf(table string, strength schema.LockStrength, keys []string) *entry.Rows {
	rows := &entry.Rows{Table: table, Strength: uint32(strength), KeyLengths: make([]uint32, len(keys))}
	for i, key := range keys {
		rows.Keys, rows.KeyLengths[i] = append(rows.Keys, key...), uint32(len(key))
	}
	return rows
}

func keysOf(rows *entry.Rows) []string {
	keys, rest := make([]string, len(rows.GetKeyLengths())), string(rows.GetKeys())
	for i, length := range rows.GetKeyLengths() {
		keys[i], rest = rest[:length], rest[length:]
	}
	return keys
}

func (c *commit) message() *entry.Writes {
	m := &entry.Writes{Bytes: c.bytes, Claimed: c.claimed, Reshaped: c.reshaped}
	for _, id := range c.transactions {
		m.Transactions = append(m.Transactions, uint64(id))
	}
	for _, o := range c.ops {
		rows := rowsOf(o.Table, 0, o.Keys)
		rows.Change, m.Ops = []byte(o.Change), append(m.Ops, rows)
	}
	for _, l := range c.locks {
		m.Locks = append(m.Locks, rowsOf(l.Table, l.Strength, l.Keys))
	}
	return m
}

func commitOf(m *entry.Writes) *commit {
	c := &commit{writes: writes{bytes: m.GetBytes(), claimed: m.GetClaimed(), reshaped: m.GetReshaped()}}
	for _, id := range m.GetTransactions() {
		c.transactions = append(c.transactions, locks.Owner(id))
	}
	for _, rows := range m.GetOps() {
		c.ops = append(c.ops, op{rows.Table, partition.Change(rows.Change), keysOf(rows)})
	}
	for _, rows := range m.GetLocks() {
		c.locks = append(c.locks, rowLock{Table: rows.Table, Strength: schema.LockStrength(rows.Strength), Keys: keysOf(rows)})
	}
	return c
}
