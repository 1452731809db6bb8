package cluster_test

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"rpkdb/internal/sqlerr"
	"rpkdb/server/api"
	"rpkdb/server/client"
	"rpkdb/server/cluster"
	"rpkdb/server/cluster/clustertest"
)

const seats = `DROP TABLE IF EXISTS note, seat;
	CREATE TABLE seat (id int PRIMARY KEY, code text UNIQUE, price int); CREATE TABLE note (seat int REFERENCES seat, what text);
	INSERT INTO seat VALUES (1, 'a', 10), (2, 'b', 20), (3, 'c', 30); INSERT INTO note VALUES (1, 'aisle'), (2, 'window')`

// An actor is a session of a scene. Those whose names start with the same letter are on the same node.
type actor struct {
	*client.Session
	db      *client.DB
	pid     string
	outcome chan string
}

func (a *actor) run(t *testing.T, sql string) string {
	if sql = strings.TrimSpace(sql); strings.Contains(sql, ";") || !strings.HasPrefix(sql, "SELECT") && !strings.HasPrefix(sql, "SHOW") {
		summaries, err := a.db.API().Execute(t.Context(), &api.ExecuteRequest{Session: a.ID(), Sql: sql})
		if err != nil {
			return string(sqlerr.CodeOf(err))
		}
		return summaries.Summaries[len(summaries.Summaries)-1].Tag
	}
	rows, err := a.Query(t.Context(), sql)
	if err != nil {
		return string(sqlerr.CodeOf(err))
	}
	lines, err := linesOf(rows)
	return cmp.Or(string(sqlerr.CodeOf(err)), lines, "SELECT 0")
}

func play(t *testing.T, c *clustertest.Cluster, lines []string) {
	execute(t, c.Nodes[0].DB, seats)
	actors := map[string]*actor{}
	for _, line := range lines {
		name, rest, _ := strings.Cut(line, ":")
		sql, expected, _ := strings.Cut(rest, " -> ")
		if actors[name] == nil {
			db := c.Nodes[int(name[0])%len(c.Nodes)].DB
			session, err := db.Session(t.Context())
			check(t, err)
			defer session.Close()
			actors[name] = &actor{Session: session, db: db, outcome: make(chan string, 1)}
			actors[name].pid = strings.Trim(actors[name].run(t, "SELECT pg_backend_pid()"), "[]")
		}
		a := actors[name]
		if sql != "" {
			go func() { a.outcome <- a.run(t, sql) }()
		}
		if strings.HasPrefix(expected, "waits") {
			eventually(t, func() error {
				if event, err := ask(t, a.db, "SELECT wait_event_type FROM pg_stat_activity WHERE pid = "+a.pid); event != "[Lock]" && len(a.outcome) == 0 {
					return errors.Join(err, errors.New("it does not wait"))
				}
				return nil
			})
			// A request to the leader is under way a moment before it is in the queue, and it looks for a deadlock a little later.
			if time.Sleep(30 * time.Millisecond); expected == "waits long" {
				time.Sleep(200 * time.Millisecond)
			}
			if len(a.outcome) > 0 {
				t.Fatalf("%s\ngave %s", line, <-a.outcome)
			}
			continue
		}
		select {
		case got := <-a.outcome:
			if got != expected && (expected != "" || got[0] <= '9') {
				t.Fatalf("%s\ngave %s", line, got)
			}
		case <-time.After(time.Minute):
			t.Fatalf("%s\nstill waits", line)
		}
	}
}

func TestWritersWaitForEachOther(t *testing.T) {
	text, err := os.ReadFile("testdata/waits.txt")
	check(t, err)
	for _, nodes := range []int{1, 3} {
		t.Run(fmt.Sprint(nodes, " nodes"), func(t *testing.T) {
			t.Parallel()
			c := start(t, nodes, cluster.Config{})
			for _, scene := range strings.Split(string(text), "\n== ")[1:] {
				lines := slices.DeleteFunc(strings.Split(scene, "\n"), func(line string) bool { return line == "" })
				t.Run(lines[0], func(t *testing.T) { play(t, c, lines[1:]) })
			}
			wantEqualCopies(t, c.Nodes[0].DB)
		})
	}
}

// Such a transaction makes the others' writes again on its own version, rather than its own on theirs.
func TestALongTransactionReadsWhatIsCommittedBesideIt(t *testing.T) {
	t.Parallel()
	lines := []string{"a: BEGIN ISOLATION LEVEL READ COMMITTED"}
	for i := 1; i <= 120; i++ {
		lines = append(lines, "a: INSERT INTO note VALUES (3, 'mine')", fmt.Sprintf("b: INSERT INTO seat VALUES (%d, NULL, 1); INSERT INTO note VALUES (%[1]d)", i+3),
			fmt.Sprintf("a: SELECT count(*), sum(price) FROM seat JOIN note ON id = seat -> [%d %d]", 2+2*i, 30+31*i))
		if i%50 == 0 {
			lines = append(lines, "b: VACUUM")
		}
	}
	c := start(t, 1, cluster.Config{})
	play(t, c, append(lines, "a: COMMIT", "b: SELECT count(*) FROM seat JOIN note ON id = seat -> [242]"))
	wantEqualCopies(t, c.Nodes[0].DB)
}
