package loader

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/loader/records"
	"rpkdb/loader/unpack"
	"rpkdb/queries/catalog"
	"rpkdb/queries/constraint"
)

// An input is the files of one load, read in order as rows of one table. It has none if the rows are stored already.
type input struct {
	def   *schema.Table
	paths []string
	// names are what messages call the files.
	names []string
	// units say what each file's numbers count: lines, unless its stream of records says otherwise.
	units []string
	// totalBytes is the size of the files, or 0 if one has none.
	totalBytes int64
	open       func(name string) (io.ReadCloser, error) // nil for files on this machine
	batches    *batchPool
	checker    *constraint.Checker
	generator  *constraint.Generator
	writer     catalog.Session
	// repeats, if not nil, words the error for a repeated key.
	repeats func(key string, at origin) error
}

// newInput checks that every file is there, so that a wrong name does not fail a load at its end.
func newInput(ctx context.Context, def *schema.Table, paths []string, open func(string) (io.ReadCloser, error)) (*input, error) {
	checker, err := constraint.CheckerFor(ctx, def)
	if err != nil {
		return nil, err
	}
	generator, err := constraint.GeneratorFor(def)
	if err != nil {
		return nil, err
	}
	in := &input{def: def, paths: paths, open: open, batches: newBatchPool(def), checker: checker, generator: generator, writer: constraint.Writer(ctx)}
	uses, sized := map[string]int{}, true
	for _, path := range paths {
		if uses[filepath.Base(path)]++; open != nil {
			continue
		}
		info, err := os.Stat(path)
		if err != nil {
			return nil, unpack.Unreadable(path, err)
		}
		if info.IsDir() {
			return nil, sqlerr.New(sqlerr.WrongObjectType, "%s is a directory; name the files in it", path)
		}
		in.totalBytes += info.Size()
		sized = sized && info.Mode().IsRegular()
	}
	if !sized {
		in.totalBytes = 0
	}
	for _, path := range paths {
		if base := filepath.Base(path); uses[base] == 1 && strings.Contains(base, ".") {
			path = base
		}
		in.names, in.units = append(in.names, path), append(in.units, records.Line)
	}
	return in, nil
}

func lineOf(at origin) int64 { return at & (1<<lineBits - 1) }

func (in *input) place(at origin) string {
	return fmt.Sprintf("%s %s %d", in.names[at>>lineBits], in.units[at>>lineBits], lineOf(at))
}

// fault is the error for something wrong on a line.
func (in *input) fault(at origin, code sqlerr.Code, format string, args ...any) error {
	return sqlerr.New(code, "%s: %s", in.place(at), fmt.Sprintf(format, args...))
}

// duplicate is the error for a key that two rows share.
func (in *input) duplicate(key string, first, second origin) error {
	if in.repeats != nil {
		return in.repeats(key, second)
	}
	if len(in.names) == 0 {
		return sqlerr.New(sqlerr.UniqueViolation, "duplicate key %s in %s", key, in.def.Name)
	}
	place := in.place(first)
	if first>>lineBits == second>>lineBits {
		place = fmt.Sprintf("%s %d", in.units[first>>lineBits], lineOf(first))
	}
	return in.fault(second, sqlerr.UniqueViolation, "duplicate key %s, first seen on %s", key, place)
}

// A parseResult is a chunk's rows up to its first fault, and that fault.
type parseResult struct {
	rows *batch
	err  error
	cost int64
}

// read parses the input on the workers, with about memoryBytes under way, and
// calls use with each batch in turn. A batch is sorted and not empty, and use
// must hold it to keep it. The rows before a fault are all passed on.
func (in *input) read(ctx context.Context, pool *workers, memoryBytes int64, use func(*batch) error) error {
	ctx, cancel := context.WithCancel(ctx)
	room := pool.newAllowance(memoryBytes)
	results := make(chan chan parseResult, 2*tasksPerWorker*pool.count)
	var readErr error
	go func() {
		defer close(results)
		readErr = in.cutChunks(ctx, memoryBytes, func(c *chunk) error {
			cost := int64(len(c.rows.text)) + int64(c.lines)*int64(in.batches.rowBytes)
			if err := room.take(ctx, cost); err != nil {
				return err
			}
			result := make(chan parseResult, 1)
			results <- result
			pool.tasks <- func(w *worker) {
				err := in.parse(c, &w.fields)
				if !in.def.HasHiddenKey() {
					c.rows.sort(&w.sort)
				}
				result <- parseResult{c.rows, err, cost}
			}
			return nil
		})
	}()
	defer func() {
		cancel()
		for result := range results {
			<-result
		}
	}()
	var rows int64
	for pending := range results {
		result := <-pending
		b := result.rows
		if in.def.HasHiddenKey() {
			for i := range b.key[0].Ints {
				rows++
				b.key[0].Ints[i] = rows
			}
		}
		err := ctx.Err()
		if err == nil && b.len() > 0 {
			err = use(b)
		}
		if err != nil {
			return err
		}
		if result.err != nil {
			return result.err
		}
		b.release()
		room.giveBack(result.cost)
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	return readErr
}
