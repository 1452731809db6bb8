package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"

	"github.com/jackc/pgx/v5"
	"golang.org/x/sync/errgroup"
)

const pgbenchClients, inserters = 8, 32

// A tally is what pgbench reports.
type tally struct{ done, failed, rate float64 }

var pgbenchReport = regexp.MustCompile(`(?s)actually processed: (\d+).*failed transactions: (\d+).*tps = ([\d.]+)`)

func runPgbench(ctx context.Context, args ...string) (string, error) {
	output, err := exec.CommandContext(ctx, "pgbench", args...).CombinedOutput()
	if err != nil {
		return "", fmt.Errorf("pgbench: %w: %s", err, output)
	}
	return string(output), nil
}

func (b *bench) timePgbench(ctx context.Context, url string, clients, threads int, script ...string) (t tally, err error) {
	output, err := runPgbench(ctx, append(script, "--no-vacuum", "--protocol", "prepared", "--client", fmt.Sprint(clients), "--jobs", fmt.Sprint(threads),
		"--time", fmt.Sprint(max(1, int(b.duration.Seconds()))), url)...)
	found := pgbenchReport.FindStringSubmatch(output)
	if found == nil {
		return t, fmt.Errorf("no figures from pgbench: %w %s", err, output)
	}
	for i, figure := range []*float64{&t.done, &t.failed, &t.rate} {
		*figure, _ = strconv.ParseFloat(found[i+1], 64)
	}
	return t, nil
}

// pgbench runs that program's three scripts, at ten times the scale.
func (b *bench) pgbench(ctx context.Context) error {
	scale := fmt.Sprint(max(1, int(10*b.scale)))
	b.table(fmt.Sprintf("pgbench at scale %s, %d clients: transactions a second", scale, pgbenchClients), "select-only", "simple-update", "tpcb-like", "failed")
	return b.besidePostgres(ctx, func(s served) error {
		if _, err := runPgbench(ctx, "--initialize", "--quiet", "--foreign-keys", "--scale", scale, s.urls[0]); err != nil {
			return err
		}
		var rates []float64
		var failed, written float64
		for _, script := range []string{"select-only", "simple-update", "tpcb-like"} {
			t, err := b.timePgbench(ctx, s.urls[0], pgbenchClients, b.threads, "--builtin", script)
			if rates, failed = append(rates, t.rate), failed+t.failed; err != nil {
				return err
			} else if script != "select-only" {
				written += t.done
			}
		}
		b.row(s.name, append(rates, failed)...)
		return s.expect(ctx, int(written), `SELECT count(*) FROM pgbench_history HAVING sum(delta) = (SELECT sum(abalance) FROM pgbench_accounts)
			AND (SELECT sum(tbalance) FROM pgbench_tellers) = (SELECT sum(bbalance) FROM pgbench_branches)`)
	})
}

// commits has clients on every node insert one row at a time.
func (b *bench) commits(ctx context.Context) error {
	script := filepath.Join(b.work, "insert.sql")
	if err := os.WriteFile(script, []byte("\\set id random(1, 4000000000000000000)\nINSERT INTO event VALUES (:id, :client_id);\n"), 0o600); err != nil {
		return err
	}
	b.table(fmt.Sprintf("one-row inserts by %d clients", inserters), "commits a second")
	insert := func(s served) error {
		err := s.withConn(ctx, func(conn *pgx.Conn) error {
			_, err := conn.Exec(ctx, "CREATE TABLE event (id bigint PRIMARY KEY, client int)")
			return err
		})
		if err != nil {
			return err
		}
		var programs errgroup.Group
		tallies := make([]tally, len(s.urls))
		for i, url := range s.urls {
			programs.Go(func() (err error) {
				tallies[i], err = b.timePgbench(ctx, url, (inserters+i)/len(s.urls), 1, "--file", script, "--random-seed", fmt.Sprint(b.seed+uint64(i)))
				return err
			})
		}
		if err := programs.Wait(); err != nil {
			return err
		}
		var all tally
		for _, t := range tallies {
			all.done, all.rate = all.done+t.done, all.rate+t.rate
		}
		b.row(s.name, all.rate)
		return s.expect(ctx, int(all.done), "SELECT count(*) FROM event")
	}
	if err := b.withNodes(ctx, 3, insert); err != nil {
		return err
	}
	return b.besidePostgres(ctx, insert)
}
