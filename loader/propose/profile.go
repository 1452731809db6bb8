package propose

import (
	"bufio"
	"bytes"
	"context"
	"encoding/binary"
	"io"
	"math/bits"
	"os"
	"strings"

	"github.com/cespare/xxhash/v2"

	"rpkdb/internal/types"
	"rpkdb/loader/intake"
)

const (
	// nullHash stands for NULL among the hashes of values.
	nullHash = 0
	// longestKey is the most bytes in a text that is proposed as a key.
	longestKey = 64
	// leadingColumns is how many of a table's first columns may be in a key whatever their names.
	leadingColumns = 5
	// A fraction with more digits than this has come from binary floating point.
	longestFraction = 12
)

// A profile is what the values of a column have in common.
type profile struct {
	values          int64
	whole, fraction int // the most digits before and after a numeric's point
	longest         int
	// hashes holds one for each row, and is nil if the column is in no key. Past the buffer they are in file.
	hashes []byte
	file   *os.File
}

// profile settles NOT NULL and the sizes of numerics, and keeps the hashes of the columns that may be in keys.
func (t *Table) profile(ctx context.Context, options intake.Options) error {
	t.profiles = make([]profile, len(t.Columns))
	for c := range t.Columns {
		column := &t.Columns[c]
		if column.Type.ID == types.Unknown {
			column.Type.ID = types.Text
		}
		if canBeKey(column.Type) && (c < leadingColumns || column.Type.ID != types.Date && !column.Type.HasClock()) {
			t.profiles[c].hashes = []byte{}
		}
	}
	// Notices are dropped here, since the load gives them again.
	options.Notice = nil
	for _, file := range t.Files {
		if err := file.Scan(ctx, &t.Table, options, t.addRow); err != nil {
			return err
		}
	}
	for c, p := range t.profiles {
		column := &t.Columns[c]
		column.NotNull = p.values == t.Rows && t.Rows > 0
		if column.Type.ID == types.Numeric && column.Type.Size == 0 {
			column.Type = p.numericType()
		}
	}
	return nil
}

func (t *Table) addRow(cells []intake.Cell) error {
	blank := len(cells) > 1
	for _, cell := range cells {
		blank = blank && cell.Null
	}
	if blank {
		return nil // a load passes over it, given a column that is NOT NULL
	}
	t.Rows++
	for c, cell := range cells {
		if err := t.profiles[c].add(cell, t.Columns[c].Type); err != nil {
			return err
		}
	}
	return nil
}

func (p *profile) add(cell intake.Cell, t types.Type) error {
	if !cell.Null {
		p.values, p.longest = p.values+1, max(p.longest, len(cell.Text))
	}
	if t.ID == types.Numeric {
		whole, fraction, _ := strings.Cut(strings.TrimLeft(cell.Text, "+-0"), ".")
		p.whole, p.fraction = max(p.whole, len(whole)), max(p.fraction, len(fraction))
	}
	if p.longest > longestKey || p.fraction > 0 {
		p.hashes = nil
	}
	if p.hashes == nil {
		return nil
	}
	p.hashes = binary.LittleEndian.AppendUint64(p.hashes, hashOf(cell, t))
	if len(p.hashes) < 256<<10 {
		return nil
	}
	return p.spill()
}

// hashOf hashes a value. A collision can only hide a key, or propose one that the load then refuses.
func hashOf(cell intake.Cell, t types.Type) uint64 {
	if cell.Null {
		return nullHash
	}
	if t.ID == types.Date || t.HasClock() {
		v, _ := types.Parse(t, cell.Text)
		return xxhash.Sum64(binary.LittleEndian.AppendUint64(make([]byte, 0, 8), uint64(v.Int))) | 1
	}
	return xxhash.Sum64String(cell.Text) | 1
}

func (p *profile) spill() (err error) {
	if p.file == nil {
		if p.file, err = os.CreateTemp("", "rpkdb-keys-"); err != nil {
			return err
		}
		_ = os.Remove(p.file.Name())
	}
	_, err = p.file.Write(p.hashes)
	p.hashes = p.hashes[:0]
	return err
}

// numericType leaves room for larger values than the files have.
func (p *profile) numericType() types.Type {
	const room = 2
	t := types.Type{ID: types.Numeric, Size: types.MaxIntDigits, Scale: int32(p.fraction)}
	switch digits := p.whole + p.fraction; {
	case p.fraction > longestFraction && p.whole <= 5 && p.fraction <= 20:
		return types.Type{ID: types.Double}
	case digits > types.MaxDigits:
		return types.Type{ID: types.Numeric}
	case digits+room > types.MaxIntDigits:
		t.Size = types.MaxDigits
	}
	return t
}

// keyHashes returns a hash of some columns for each of the first rows. It is nullHash if one of them is NULL.
func (t *Table) keyHashes(ctx context.Context, columns []int, rows int64) ([]uint64, error) {
	hashes := make([]uint64, min(rows, t.Rows))
	for i, c := range columns {
		p := &t.profiles[c]
		var source io.Reader = bytes.NewReader(p.hashes)
		if p.file != nil {
			source = io.MultiReader(io.NewSectionReader(p.file, 0, 8*t.Rows), source)
		}
		buffered := bufio.NewReaderSize(source, 64<<10)
		for row := range hashes {
			next, err := buffered.Peek(8)
			if err != nil {
				return nil, err
			}
			if hash := binary.LittleEndian.Uint64(next); i == 0 || hash == nullHash {
				hashes[row] = hash
			} else if hashes[row] != nullHash {
				hashes[row] = (bits.RotateLeft64(hashes[row], 29)*0x9e3779b97f4a7c15 + hash) | 1
			}
			_, _ = buffered.Discard(8)
		}
	}
	return hashes, ctx.Err()
}

func (t *Table) closeProfiles() {
	for _, p := range t.profiles {
		if p.file != nil {
			_ = p.file.Close()
		}
	}
	t.profiles = nil
}
