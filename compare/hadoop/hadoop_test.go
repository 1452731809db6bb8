//go:build hadoop

package hadoop

import (
	"bufio"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"rpkdb/tpch"
)

const (
	scale = 0.01
	// Orders has two splits, and lineitem about eight.
	splitRows = 8000
	export    = "hdfs:///exports/tpc h"
	// localRunner runs a job's tasks from its client's JVM, which saves starting one for each.
	localRunner = "-Dmapreduce.framework.name=local"
)

func TestMain(m *testing.M) {
	Main(func() int {
		err := errors.Join(LoadTPCH(Path("db"), scale, splitRows), Start(true))
		if err == nil {
			_, _, err = Run(RPKDB("export", "--db", Path("db"), export))
		}
		if err != nil {
			fmt.Fprintln(os.Stderr, err)
			return 1
		}
		return m.Run()
	})
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func contains(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("no %q in:\n%s", part, text)
		}
	}
}

func queries(t *testing.T, numbers ...int) (script string) {
	for _, number := range numbers {
		sql, err := tpch.Query(number, scale, nil)
		must(t, err)
		script += sql + ";\n"
	}
	return script
}

func onHadoop(place, script string, flags ...string) *exec.Cmd {
	return RPKDB(append([]string{"sql", "--engine", "hadoop", "--db", place, "--format", "csv", "--stats", "-c", script}, flags...)...)
}

// agree checks that a script prints on an export what it does on the database, and returns its standard error.
func agree(t *testing.T, place, script string, flags ...string) string {
	t.Helper()
	want, _, err := Run(RPKDB("sql", "--db", Path("db"), "--format", "csv", "-c", script))
	must(t, err)
	got, log, err := Run(onHadoop(place, script, flags...))
	must(t, err)
	if t.Log(log); got != want || strings.Count(want, "\n") < 2 {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
	return log
}

// applications counts the jobs that YARN has been given.
func applications(t *testing.T) int {
	page, err := Get(ResourceManager, "/ws/v1/cluster/apps")
	must(t, err)
	return strings.Count(page, `"applicationType":"MAPREDUCE"`)
}

func fiveOnYARN(t *testing.T, flags ...string) string {
	before := applications(t)
	log := agree(t, export, queries(t, tpch.Headline()...), flags...)
	if ran, stated := applications(t)-before, strings.Count(log, `"jobs":1,`); ran != 5 || stated != 5 {
		t.Errorf("YARN ran %d jobs, and %d queries say that they took one", ran, stated)
	}
	return log
}

func TestFiveQueriesAreOneJobEach(t *testing.T) {
	if testing.Short() {
		t.Skip("the test that kills tasks also counts the jobs")
	}
	contains(t, fiveOnYARN(t, "-Drpkdb.map.rows=31000"), "maps=2 reducers=1", ": map 100%", "data_local_maps=2")
	leavesNothing(t)
}

func TestAll22Queries(t *testing.T) {
	var numbers []int
	for number := range tpch.QueryCount {
		numbers = append(numbers, number+1)
	}
	agree(t, export, queries(t, numbers...), localRunner, "-Drpkdb.map.rows=31000", "-Drpkdb.reduce.rows=2000", "-Dmapreduce.local.map.tasks.maximum=2")
}

func TestClassicJoinsOnAFolder(t *testing.T) {
	folder := filepath.Join(t.TempDir(), "an export")
	_, _, err := Run(RPKDB("export", "--db", Path("db"), folder))
	must(t, err)
	script := "SET rpk = off; SET exchange = repartition;" + queries(t, 3) + "SET exchange = broadcast;" + queries(t, 14)
	log := agree(t, folder, script, localRunner, "-Dfs.defaultFS=file:///", "-Drpkdb.work.dir="+t.TempDir(), "-Drpkdb.reduce.rows=5000")
	if !regexp.MustCompile(`reads \w+ and \w+; maps=\d reducers=[2-9]`).MatchString(log) {
		t.Error("no job sends two inputs to several reducers")
	}
}

func fails(t *testing.T, cmd *exec.Cmd, parts ...string) string {
	t.Helper()
	_, log, _ := Run(cmd)
	if cmd.ProcessState.ExitCode() != 1 {
		t.Errorf("%v: %s", cmd.ProcessState, log)
	}
	contains(t, log, parts...)
	return log
}

func leavesNothing(t *testing.T) {
	t.Helper()
	page, err := Get(NameNode, "/webhdfs/v1/user/root/.rpkdb?op=LISTSTATUS&user.name=root")
	must(t, err)
	contains(t, strings.Join(strings.Fields(page), ""), `"FileStatus":[]`)
}

func TestAFailedTaskGivesItsCause(t *testing.T) {
	log := fails(t, onHadoop(export, "SELECT sum(1 / (l_linenumber - 1)) FROM lineitem"), "ERROR 22012: division by zero (in attempt_")
	if strings.Count(log, "division by zero") != 1 {
		t.Errorf("the task was tried again:\n%s", log)
	}
	leavesNothing(t)
}

func TestWhatHadoopRefuses(t *testing.T) {
	fails(t, onHadoop(export, "SELECT count(*) FROM nation", "-Dmapreduce.job.queuename=none"), "ERROR 58030", "unknown queue: none")
	fails(t, onHadoop("hdfs:///exports/none", "SELECT 1"), "ERROR 3D000: there is no finished export in hdfs://localhost:8020/exports/none")
	fails(t, RPKDB("export", "--db", Path("db"), export), "ERROR 55006", "is not empty")
	stranger := RPKDB("export", "--db", Path("db"), "hdfs:///exports/other")
	stranger.Env = append(os.Environ(), "HADOOP_USER_NAME=nobody")
	fails(t, stranger, "ERROR 42501", "Permission denied")
}

func TestAnInterruptKillsTheJob(t *testing.T) {
	cmd := onHadoop(export, "SELECT count(*) FROM orders")
	stderr, err := cmd.StderrPipe()
	must(t, errors.Join(err, cmd.Start()))
	lines := bufio.NewScanner(stderr)
	lines.Scan()
	job, _, _ := strings.Cut(lines.Text(), ":")
	must(t, cmd.Process.Signal(os.Interrupt))
	var rest string
	for lines.Scan() {
		rest += lines.Text()
	}
	if cmd.Wait() == nil {
		t.Error("the command succeeded")
	}
	contains(t, rest, "ERROR 57014")
	page, err := Get(ResourceManager, "/ws/v1/cluster/apps/"+strings.Replace(job, "job", "application", 1))
	must(t, err)
	contains(t, page, `"finalStatus":"KILLED"`)
	leavesNothing(t)
}
