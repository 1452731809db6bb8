package main

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"sync"

	"rpkdb/compare/engine"
	"rpkdb/compare/tpcds"
	"rpkdb/compare/workload"
	"rpkdb/tpch"
)

// A suite is some tables and the queries on them.
type suite struct {
	name string
	// files generates the data in a directory, unless --data has it.
	files func(ctx context.Context, dir string) (engine.Data, error)
	// numbered are the questions that --query picks by number, and others those that it picks by that word.
	numbered, others []question
	// usualQueries and usualContenders are the defaults of --query and --with.
	usualQueries, usualContenders string
	// duckdbSettings make DuckDB read the queries as PostgreSQL does.
	duckdbSettings string
}

// A question is a query, which may have fresh parameters each time. Its name is a letter for its family, and a number.
type question struct {
	name string
	text func(*rand.Rand) (string, error)
}

func family(letter string, count int, text func(number int, random *rand.Rand) (string, error)) (all []question) {
	for number := 1; number <= count; number++ {
		all = append(all, question{fmt.Sprint(letter, number), func(random *rand.Rand) (string, error) { return text(number, random) }})
	}
	return all
}

func templateFamily[Text ~string](letter string, templates ...Text) []question {
	return family(letter, len(templates), func(number int, random *rand.Rand) (string, error) {
		return workload.Template(templates[number-1]).Fill(random), nil
	})
}

// clicksPerUser gives 200,000 users for 10 million clicks.
const clicksPerUser = 50

// chooseSuite returns the suite that the flags name.
func (c config) chooseSuite() (suite, error) {
	s := suite{usualQueries: "all", usualContenders: "off,memory"}
	switch {
	case c.clicks > 0:
		s.name, s.numbered = fmt.Sprint(c.clicks, " clicks"), templateFamily("C", workload.ClickQuery)
		s.files = func(_ context.Context, dir string) (engine.Data, error) {
			return workload.WriteClicks(dir, c.clicks, max(1, c.clicks/clicksPerUser))
		}
		return s, nil
	case c.tree > 0:
		s.name, s.numbered, s.usualContenders = fmt.Sprint("trees of ", c.tree, " rows"), templateFamily("T", workload.TreeQueries...), "off,memory,postgres"
		s.files = func(_ context.Context, dir string) (engine.Data, error) { return workload.WriteTrees(dir, c.tree) }
	case c.music:
		s.name, s.numbered = "music", templateFamily("M", workload.Music...)
		s.files = func(_ context.Context, dir string) (engine.Data, error) { return workload.WriteMusic(dir, c.scale) }
	case c.tpcds:
		texts := sync.OnceValues(func() ([]string, error) { return tpcds.Queries(context.Background()) })
		s.name, s.files, s.usualContenders, s.duckdbSettings = "TPC-DS", c.tpcdsFiles, "off,no-keys,memory", workload.PostgresSemantics
		s.numbered = family("Q", tpcds.QueryCount, func(number int, _ *rand.Rand) (string, error) {
			all, err := texts()
			if err != nil {
				return "", err
			}
			return all[number-1], nil
		})
	case c.reports != "":
		s.name, s.files, s.duckdbSettings = "TPC-DS and music", c.reportFiles, workload.PostgresSemantics
		s.numbered = map[string][]question{
			"tuning": templateFamily("R", workload.TuningReports()...), "held-out": templateFamily("H", workload.HeldOutReports()...),
		}[c.reports]
		if s.numbered == nil {
			return s, fmt.Errorf("--reports takes tuning or held-out, not %q", c.reports)
		}
	default:
		s.name, s.files, s.usualQueries, s.others = tpchName, c.tpchFiles, "3,10,12,14,19", templateFamily("O", workload.OtherTPCH...)
		s.numbered = family("Q", tpch.QueryCount, func(number int, random *rand.Rand) (string, error) { return tpch.Query(number, c.scale, random) })
	}
	return s, nil
}

const tpchName = "TPC-H"

func (s suite) pick(list string) (picked []question, err error) {
	for item := range strings.SplitSeq(cmp.Or(list, s.usualQueries), ",") {
		switch number, err := strconv.Atoi(item); {
		case item == "all":
			picked = append(picked, s.numbered...)
		case item == "others" && s.others != nil:
			picked = append(picked, s.others...)
		case err != nil || number < 1 || number > len(s.numbered):
			return nil, fmt.Errorf("--query takes all, numbers from 1 to %d, and for TPC-H others, not %q", len(s.numbered), item)
		default:
			picked = append(picked, s.numbered[number-1])
		}
	}
	return picked, nil
}

func (c config) tpchFiles(ctx context.Context, dir string) (engine.Data, error) {
	if c.data != "" {
		return engine.TPCH(c.data)
	}
	if err := tpch.Generate(ctx, dir, tpch.GenerateOptions{Scale: c.scale}); err != nil {
		return engine.Data{}, err
	}
	return engine.TPCH(dir)
}

func (c config) tpcdsFiles(ctx context.Context, dir string) (engine.Data, error) {
	if c.data != "" {
		return tpcds.Find(ctx, c.data)
	}
	return tpcds.Generate(ctx, dir, c.scale)
}

// reportFiles puts both schemas in one database.
func (c config) reportFiles(ctx context.Context, dir string) (engine.Data, error) {
	retail, err := c.tpcdsFiles(ctx, dir)
	if err != nil {
		return retail, err
	}
	music, err := workload.WriteMusic(dir, c.scale)
	return retail.And(music), err
}
