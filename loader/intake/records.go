package intake

import (
	"errors"
	"io"

	"rpkdb/internal/sqlerr"
	"rpkdb/loader/records"
)

// A recordWriter gives a converter's rows in the form of package records.
type recordWriter struct {
	*converter
	// sent are the table's columns that the stream has. The others take their defaults.
	sent    []int
	buffer  []byte
	pending []byte
	err     error
}

func (w *recordWriter) start() error {
	sources := w.sources
	if w.format == jsonFormat {
		var err error
		if sources, err = w.keysInUse(); err != nil {
			return err
		}
	}
	var names []string
	for i, column := range w.table.Visible() {
		if sources[i] >= 0 || w.format == jsonFormat && column.Default == "" && column.Generated == "" {
			w.sent, names = append(w.sent, i), append(names, column.Name)
		}
	}
	if len(names) > 0 {
		w.pending = records.AppendHeader(nil, names, w.unit)
	}
	return nil
}

// keysInUse reads a JSON file once more if it has to, to learn which columns take their defaults.
func (w *recordWriter) keysInUse() (sources []int, err error) {
	other, err := newConverter(w.ctx, w.file, w.table, w.options)
	if err != nil {
		return nil, err
	}
	defer other.close()
	for i, column := range w.table.Visible() {
		for column.Default != "" && other.sources[i] < 0 && err == nil {
			if err = other.read(); err == nil {
				err = errors.Join(other.matchNewColumns(), w.ctx.Err())
			}
		}
	}
	if err == io.EOF { //nolint:errorlint // the end is this very value
		err = nil
	}
	return other.sources, err
}

func (w *recordWriter) Read(p []byte) (int, error) {
	if len(w.pending) == 0 && w.err == nil {
		w.buffer, w.err = w.buffer[:0], w.ctx.Err()
		for w.err == nil && len(w.buffer) < len(p)*7/8+1 {
			w.err = w.appendRow()
		}
		w.pending = w.buffer
	}
	if len(w.pending) == 0 || w.err != nil && w.err != io.EOF { //nolint:errorlint // the end is this very value
		return 0, w.err
	}
	n := copy(p, w.pending)
	w.pending = w.pending[n:]
	return n, nil
}

func (w *recordWriter) appendRow() error {
	if err := w.read(); err != nil {
		return err
	}
	if err := w.checkRow(); err != nil {
		return err
	}
	if len(w.sent) == 0 {
		return w.fault(sqlerr.UndefinedColumn, "the file has none of the columns of %s", w.table.Name)
	}
	out := w.buffer
	for _, column := range w.sent {
		switch text, isNull, err := w.cell(column); {
		case err != nil:
			return err
		case isNull:
			out = records.AppendNull(out)
		default:
			out = records.AppendValue(out, text)
		}
	}
	if out = records.AppendEnd(out, w.number); len(out)-len(w.buffer) > records.MaxBytes {
		return w.fault(sqlerr.ProgramLimitExceeded, "the row is longer than the limit of %d MiB", records.MaxBytes>>20)
	}
	w.buffer = out
	return nil
}
