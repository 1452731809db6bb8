package main

import (
	"bytes"
	"context"
	"encoding/gob"
	"errors"
	"io/fs"
	"os"

	"rpkdb/compare/engine"
)

// A memo holds DuckDB's results by the text of their queries.
type memo map[string]*engine.Result

// recalledRuns is the runs of which --recall keeps the best times.
const recalledRuns = 3

// before returns a query that answers from the memo. A new text is run so many times, and its best times are kept.
func (m memo) before(query engine.QueryFunc, runs int) engine.QueryFunc {
	return func(ctx context.Context, sql string) (*engine.Result, error) {
		if known := m[sql]; known != nil {
			return known, nil
		}
		for range runs {
			result, err := query(ctx, sql)
			if err != nil {
				return nil, err
			}
			if best := m[sql]; best != nil {
				result.Time, result.CPU = min(result.Time, best.Time), min(result.CPU, best.CPU)
			}
			m[sql] = result
		}
		return m[sql], nil
	}
}

// readMemo returns an empty memo if there is no such file.
func readMemo(path string) (memo, error) {
	m := memo{}
	encoded, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return m, nil
	} else if err != nil {
		return nil, err
	}
	return m, gob.NewDecoder(bytes.NewReader(encoded)).Decode(&m)
}

func (m memo) write(path string) error {
	var encoded bytes.Buffer
	if err := gob.NewEncoder(&encoded).Encode(m); err != nil {
		return err
	}
	return os.WriteFile(path, encoded.Bytes(), 0o666)
}
