package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
)

const (
	// largeValue is a million bytes, which differ for each i.
	largeValue = "repeat(md5(i::text), 31250)"
	gigabyte   = "1000000000"
)

var (
	nothing = &fixture{}
	// Documents are written ten at a time, so that making them is no hard case itself.
	documents = &fixture{append(
		append([]string{"CREATE TABLE documents (id int PRIMARY KEY, shelf int, body text)"},
			numbered(100, "INSERT INTO documents SELECT i, i * 7919 %% 1000, "+largeValue+" FROM generate_series(%[1]d * 10, %[1]d * 10 + 9) i")...),
		"VACUUM")}
	events = &fixture{[]string{
		"CREATE TABLE events (id int PRIMARY KEY, kind int, note text)",
		"INSERT INTO events SELECT i, i % 1000, md5(i::text) FROM generate_series(1, 2000000) i", "VACUUM",
	}}
	referredTo = &fixture{[]string{
		"CREATE TABLE parent (id int PRIMARY KEY)", "INSERT INTO parent SELECT generate_series(1, 10000000)",
		"CREATE TABLE child (id int PRIMARY KEY, parent int REFERENCES parent)", "VACUUM",
	}}
)

var hardCases = []hardCase{
	{name: "large values: scan", needs: documents, run: sends(tally{1000, 1e9}, "SELECT body FROM documents")},
	{name: "large values: filter and compute", needs: documents, run: gives("500000000", "SELECT sum(length(upper(body))) FROM documents WHERE shelf % 2 = 0")},
	{name: "large values: sort by another column", needs: documents, run: sends(tally{1000, 1e9}, "SELECT body FROM documents ORDER BY shelf")},
	{name: "large values: sort by them", needs: documents, run: sends(tally{1000, 1e9}, "SELECT body FROM documents ORDER BY body")},
	{name: "large values: group by them", needs: documents, run: gives("1000", "SELECT count(*) FROM (SELECT body FROM documents GROUP BY 1) g")},
	{name: "large values: join on them", needs: documents, run: gives("1000", "SELECT count(*) FROM documents a JOIN documents b ON a.body = b.body")},
	{name: "large values: join on another column", needs: documents, run: sends(tally{1000, 2e9}, "SELECT a.body, b.body FROM documents a JOIN documents b ON a.shelf = b.shelf + 0")},
	{name: "large values: window", needs: documents, run: sends(tally{1000, 999e6}, "SELECT lag(body) OVER (ORDER BY shelf) FROM documents")},
	{name: "large values: sixteen scans at once", needs: documents, run: func(ctx context.Context, s *served) (string, error) {
		return "", atOnce(16, func(int) error { return s.expect(ctx, "SELECT sum(octet_length(body)) FROM documents", gigabyte) })
	}},
	{name: "large values: CREATE TABLE AS", needs: documents, run: gives(gigabyte,
		"CREATE TABLE copied AS SELECT * FROM documents", "SELECT sum(octet_length(body)) FROM copied")},
	{name: "large values: INSERT ... SELECT", needs: nothing, run: gives(gigabyte,
		"CREATE TABLE made (id serial PRIMARY KEY, body text)", "INSERT INTO made (body) SELECT "+largeValue+" FROM generate_series(1, 1000) i",
		"SELECT sum(octet_length(body)) FROM made")},
	{name: "large values: vacuum", needs: documents, run: gives("142",
		"UPDATE documents SET shelf = shelf + 1000 WHERE id % 7 = 6", "DELETE FROM documents WHERE id % 7 = 0", "VACUUM",
		"SELECT count(*) FROM documents WHERE shelf >= 1000")},
	{name: "one value as large as the limit", needs: nothing, run: func(ctx context.Context, s *served) (string, error) {
		if err := s.exec(ctx, "SELECT length(upper(repeat(md5(i::text), 8000000))) FROM generate_series(1, 2) i"); hasCode(err, "54000") {
			return "refused", nil
		} else if err != nil {
			return "", err
		}
		return "", nil
	}},
	{name: "a CUBE of twelve expressions", needs: nothing, run: cubeOfTwelve},
	{name: "30,000 rows into 1,000 columns", needs: nothing, run: gives("30000",
		"CREATE TABLE wide ("+strings.Join(numbered(1000, "c%d int"), ", ")+")",
		"INSERT INTO wide SELECT "+strings.Join(numbered(1000, "i + %d"), ", ")+" FROM generate_series(1, 30000) i", "VACUUM",
		"SELECT count(*) FROM wide WHERE c999 = c0 + 999")},
	{name: "30,000 rows of VALUES into one of 1,000 columns", needs: nothing, run: gives("30000",
		"CREATE TABLE sparse ("+strings.Join(numbered(1000, "c%d int"), ", ")+")",
		"INSERT INTO sparse (c7) VALUES "+strings.Join(numbered(30_000, "(%d)"), ","), "VACUUM", "SELECT count(c7) FROM sparse")},
	{name: "sixteen clients, each with INSERTs of 360 KB", needs: nothing, run: longInserts},
	{name: "sixteen clients, each with a query of 360 KB", needs: nothing, run: func(ctx context.Context, s *served) (string, error) {
		sql := "SELECT count(*) FROM (VALUES " + strings.Join(numbered(30_000, "(%05d,1,2)"), ",") + ") v"
		return "", atOnce(16, func(int) error { return s.expect(ctx, sql, "30000") })
	}},
	{name: "forty idle transactions beside a writer", needs: nothing, run: idleTransactions},
	{name: "300 clients that do not read", needs: events, run: stalledReaders},
	{name: "RETURNING two million rows", needs: events, run: sends(tally{2e6, 2e6 * 4 * 32}, "UPDATE events SET kind = kind + 1 RETURNING repeat(note, 4)")},
	{name: "MERGE of two million rows", needs: events, run: gives("2000000",
		"MERGE INTO events USING generate_series(1, 2000000) i ON id = i WHEN MATCHED THEN UPDATE SET kind = -1", "SELECT count(*) FROM events WHERE kind = -1")},
	{name: "deleting ten million rows that an empty table refers to", needs: referredTo, memory: "128MiB", run: gives("0",
		"DELETE FROM parent", "SELECT count(*) FROM parent")},
}

// numbered formats each number from 0 to n-1.
func numbered(n int, format string) []string {
	all := make([]string, n)
	for i := range all {
		all[i] = fmt.Sprintf(format, i)
	}
	return all
}

func atOnce(n int, work func(i int) error) error {
	var running sync.WaitGroup
	failures := make([]error, n)
	for i := range n {
		running.Go(func() { failures[i] = work(i) })
	}
	running.Wait()
	return errors.Join(failures...)
}

// cubeOfTwelve groups by the twelve bits of a number, each of which is 0, 1 or left out: 3^12 groups.
func cubeOfTwelve(ctx context.Context, s *served) (string, error) {
	return gives("531441", "CREATE TABLE bits AS SELECT generate_series(0, 4095) AS i",
		"SELECT count(*) FROM (SELECT count(*) FROM bits GROUP BY CUBE ("+strings.Join(numbered(12, "i / (1 << %d) %% 2"), ", ")+")) g")(ctx, s)
}

func longInserts(ctx context.Context, s *served) (string, error) {
	const clients, statements, rows = 16, 3, 30_000
	sql := "INSERT INTO sent VALUES " + strings.Join(numbered(rows, "(%05d,1,2)"), ",")
	if err := s.exec(ctx, "CREATE TABLE sent (a int, b int, c int)"); err != nil {
		return "", err
	}
	if err := atOnce(clients, func(int) error { return s.exec(ctx, sql, sql, sql) }); err != nil {
		return "", err
	}
	return "", s.expect(ctx, "SELECT count(*) FROM sent", fmt.Sprint(clients*statements*rows))
}

// idleTransactions begins a transaction after each large write. At the end, each must still see its snapshot or fail with 72000.
func idleTransactions(ctx context.Context, s *served) (string, error) {
	const rows = 20_000
	err := s.exec(ctx, "CREATE TABLE accounts (id int PRIMARY KEY, turn int, note text)", fmt.Sprintf("INSERT INTO accounts SELECT i, -1, '' FROM generate_series(1, %d) i", rows))
	if err != nil {
		return "", err
	}
	idle := make([]*pgconn.PgConn, 40)
	for turn := range idle {
		if idle[turn], err = pgconn.Connect(ctx, s.url()); err != nil {
			return "", err
		}
		defer idle[turn].Close(ctx)
		err := errors.Join(
			s.exec(ctx, fmt.Sprintf("UPDATE accounts SET turn = %d, note = repeat(md5(id::text), 20)", turn)),
			idle[turn].Exec(ctx, "BEGIN READ ONLY; SELECT count(*) FROM accounts").Close(), s.exec(ctx, "VACUUM"))
		if err != nil {
			return "", err
		}
	}
	ended := 0
	for turn, conn := range idle {
		if err := expectOn(ctx, conn, "SELECT sum(turn) FROM accounts", fmt.Sprint(turn*rows)); hasCode(err, "72000") {
			ended++
		} else if err != nil {
			return "", err
		}
	}
	return fmt.Sprintf("%d were ended", ended), nil
}

// stalledReaders times short statements while other clients ask for much and read nothing.
func stalledReaders(ctx context.Context, s *served) (string, error) {
	for i := range 300 {
		conn, err := pgconn.Connect(ctx, s.url())
		if err != nil {
			return "", err
		}
		defer conn.Conn().Close()
		conn.Exec(ctx, [...]string{"SELECT * FROM events", "SELECT note FROM events WHERE id < 300000 ORDER BY kind"}[i%10/9])
	}
	conn, err := pgconn.Connect(ctx, s.url())
	if err != nil {
		return "", err
	}
	defer conn.Close(ctx)
	short := [][2]string{{"SELECT 1", "1"}, {"SELECT length(note) FROM events WHERE id = 77", "32"}, {"SELECT max(id) FROM events WHERE kind <> id", "2000000"}}
	var slowest time.Duration
	looks, unready := 0, 0
	for start := time.Now(); time.Since(start) < 20*time.Second; time.Sleep(200 * time.Millisecond) {
		for _, statement := range short {
			limited, cancel := context.WithTimeout(ctx, 5*time.Second)
			took, err := timed(func() error { return expectOn(limited, conn, statement[0], statement[1]) })
			if cancel(); err != nil {
				return "", fmt.Errorf("%s: %w", statement[0], err)
			}
			slowest = max(slowest, took)
		}
		response, err := http.Get("http://" + s.http + "/readyz")
		if err != nil {
			return "", err
		}
		response.Body.Close()
		if looks++; response.StatusCode != http.StatusOK {
			unready++
		}
	}
	return fmt.Sprintf("the slowest short statement took %d ms; /readyz failed %d times of %d", slowest.Milliseconds(), unready, looks), nil
}
