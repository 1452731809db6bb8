package workload

import (
	"bufio"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"rpkdb/compare/engine"
)

// ClickQuery gives the mean number of pages that a user sees between one of category 1 and the next of category 2.
const ClickQuery = `WITH pairs AS (
    SELECT a.user_id, a.clicked AS began, min(b.clicked) AS ended
    FROM click a JOIN click b ON b.user_id = a.user_id AND b.clicked > a.clicked
    WHERE a.category = 1 AND b.category = 2
    GROUP BY a.user_id, a.clicked
), shortest AS (
    SELECT user_id, max(began) AS began, ended FROM pairs GROUP BY user_id, ended
), lengths AS (
    SELECT count(*) - 2 AS pages
    FROM shortest s JOIN click c ON c.user_id = s.user_id AND c.clicked BETWEEN s.began AND s.ended
    GROUP BY s.user_id, s.began
)
SELECT avg(pages) FROM lengths`

// The clicks are spread evenly over so many categories and pages, and come in the order of their times.
const (
	clickCategories = 20
	clickPages      = 10_000
	clickInterval   = 250 * time.Millisecond
)

// WriteClicks writes the table of ClickQuery, which has no keys, into dir.
func WriteClicks(dir string, clicks, users int) (engine.Data, error) {
	path := filepath.Join(dir, "click.csv")
	data := engine.Data{
		Schema: "CREATE TABLE click (user_id INTEGER, page INTEGER, category INTEGER, clicked TIMESTAMP);\n",
		Tables: []engine.Table{{Name: "click", Files: []string{path}}},
	}
	file, err := os.Create(path)
	if err != nil {
		return data, err
	}
	out, random := bufio.NewWriter(file), rand.New(rand.NewPCG(1, 2))
	line, at := []byte("user_id,page,category,clicked\n"), time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC)
	for range clicks {
		for _, values := range []int{users, clickPages, clickCategories} {
			line = append(strconv.AppendInt(line, int64(1+random.IntN(values)), 10), ',')
		}
		at = at.Add(clickInterval)
		line = append(at.AppendFormat(line, time.DateTime+".000"), '\n')
		if _, err := out.Write(line); err != nil {
			break
		}
		line = line[:0]
	}
	return data, errors.Join(out.Flush(), file.Close())
}
