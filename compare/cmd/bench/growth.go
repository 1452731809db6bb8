package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"rpkdb/compare/engine"
	"rpkdb/compare/workload"
)

// growthFactor is how many times the rows the larger tables have.
const growthFactor = 10

// A growthPoint is one query on one database. Its time is 0 if it did not finish.
type growthPoint struct {
	time     time.Duration
	rowsRead int64
}

// A growthCase is a query, with or without keys and indexes.
type growthCase struct {
	query   string
	indexed bool
}

// runGrowth shows how the time of workload.GrowthQueries grows with their tables.
func (c config) runGrowth(ctx context.Context, scratch string, out io.Writer) error {
	points := map[growthCase][]growthPoint{}
	for _, rows := range []int{c.growth, growthFactor * c.growth} {
		if err := c.measureGrowth(ctx, scratch, rows, points); err != nil {
			return fmt.Errorf("at %d rows: %w", rows, err)
		}
	}
	c.reportMachine(out)
	fmt.Fprintf(out, "\n| query | keys and indexes | ms, %d rows | ms, %d rows | growth | rows read, %[1]d | rows read, %[2]d |\n|---|---|--:|--:|--:|--:|--:|\n",
		c.growth, growthFactor*c.growth)
	for _, q := range workload.GrowthQueries {
		for _, indexed := range []bool{false, true} {
			both := points[growthCase{q.Name, indexed}]
			ms, read, growth := [2]string{}, [2]string{}, ""
			for i, p := range both {
				if ms[i] = fmt.Sprint("over ", c.timeout.Milliseconds()); p.time > 0 {
					ms[i], read[i] = fmt.Sprintf("%.2f", p.time.Seconds()*1000), fmt.Sprint(p.rowsRead)
				}
			}
			if both[0].time > 0 && both[1].time > 0 {
				growth = fmt.Sprintf("%.1f", both[1].time.Seconds()/both[0].time.Seconds())
			}
			fmt.Fprintf(out, "| %s | %s | %s | %s | %s | %s | %s |\n", q.Name, map[bool]string{false: "no", true: "yes"}[indexed], ms[0], ms[1], growth, read[0], read[1])
		}
	}
	fmt.Fprint(out, "\nA growth of 10 to 13 is n log n, and one of 100 is quadratic. Every query that finished gave DuckDB's answer.\n")
	return nil
}

// measureGrowth adds a point to each case.
func (c config) measureGrowth(ctx context.Context, scratch string, rows int, points map[growthCase][]growthPoint) error {
	data, err := workload.WriteGrowth(scratch, rows)
	if err != nil {
		return err
	}
	answers, err := c.growthAnswers(ctx, data)
	if err != nil {
		return err
	}
	for _, indexed := range []bool{false, true} {
		db, err := c.loadGrowth(ctx, scratch, data, indexed)
		if err != nil {
			return err
		}
		for i, q := range workload.GrowthQueries {
			key, p := growthCase{q.Name, indexed}, growthPoint{}
			if smaller := points[key]; len(smaller) == 0 || smaller[0].time > 0 {
				if p, err = c.timeGrowth(ctx, measured(db.Query), q.SQL, answers[i]); err != nil {
					return errors.Join(fmt.Errorf("%s: %w", q.Name, err), db.Close())
				}
			}
			points[key] = append(points[key], p)
		}
		if err := db.Close(); err != nil {
			return err
		}
	}
	return nil
}

func (c config) growthAnswers(ctx context.Context, data engine.Data) (answers []*engine.Result, err error) {
	peer, err := engine.OpenDuckDB("", c.threads)
	if err != nil {
		return nil, err
	}
	defer peer.Close()
	if err := peer.Load(ctx, data); err != nil {
		return nil, err
	}
	for _, q := range workload.GrowthQueries {
		answer, err := peer.Query(ctx, cmp.Or(q.Reference, q.SQL))
		if err != nil {
			return nil, fmt.Errorf("%s in DuckDB: %w", q.Name, err)
		}
		answers = append(answers, answer)
	}
	return answers, nil
}

func (c config) loadGrowth(ctx context.Context, scratch string, data engine.Data, indexed bool) (*engine.RPKDB, error) {
	dir, err := os.MkdirTemp(scratch, "growth")
	if err != nil {
		return nil, err
	}
	db, err := engine.OpenRPKDB(dir, engine.Options{Threads: c.threads})
	if err != nil {
		return nil, err
	}
	if !indexed {
		err = db.Load(ctx, data.WithoutKeys())
	} else if err = db.Load(ctx, data); err == nil {
		err = db.Exec(ctx, workload.GrowthIndexes)
	}
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return db, nil
}

// timeGrowth returns the best of the runs that fit in the timeout together.
func (c config) timeGrowth(ctx context.Context, query engine.QueryFunc, sql string, want *engine.Result) (best growthPoint, err error) {
	settle()
	limited, cancel := context.WithTimeout(ctx, c.timeout)
	defer cancel()
	for range c.runs {
		got, err := query(limited, sql)
		if limited.Err() != nil {
			return best, ctx.Err()
		} else if err != nil {
			return best, err
		}
		if err := engine.SameRows(got, want); err != nil {
			return best, fmt.Errorf("the answer differs from DuckDB's: %w", err)
		}
		if took := c.clock(got); best.time == 0 || took < best.time {
			best = growthPoint{took, got.TotalRowsRead()}
		}
	}
	return best, nil
}
