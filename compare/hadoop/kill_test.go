//go:build hadoop

package hadoop

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
)

// A running is a task's two processes. The namespace shows only those that these tests have started.
type running struct {
	rpkdb, java int
	job, kind   string
}

var attemptID = regexp.MustCompile(`attempt_(\d+_\d+)_([mr])_`)

func runningTasks() (tasks []running) {
	paths, _ := filepath.Glob("/proc/[0-9]*/cmdline")
	for _, path := range paths {
		if line, _ := os.ReadFile(path); string(line) != "./rpkdb\x00hadoop-task\x00" {
			continue
		}
		var task running
		stat, _ := os.ReadFile(filepath.Dir(path) + "/stat")
		_, _ = fmt.Sscanf(string(stat), "%d %s %s %d", &task.rpkdb, new(string), new(string), &task.java)
		line, _ := os.ReadFile("/proc/" + strconv.Itoa(task.java) + "/cmdline")
		if id := attemptID.FindStringSubmatch(string(line)); id != nil {
			task.job, task.kind = id[1], id[2]
			tasks = append(tasks, task)
		}
	}
	return tasks
}

func TestFiveQueriesSurviveKilledTasks(t *testing.T) {
	blows := []struct {
		kind      string
		container bool
	}{{"m", false}, {"r", false}, {"m", true}, {"r", true}, {"m", false}}
	go func() {
		struck := map[string]bool{}
		for ; t.Context().Err() == nil && len(struck) < len(blows); time.Sleep(5 * time.Millisecond) {
			for _, task := range runningTasks() {
				if len(struck) == len(blows) || struck[task.job] || task.kind != blows[len(struck)].kind {
					continue
				}
				victim := task.rpkdb
				if blows[len(struck)].container {
					victim = task.java
				}
				struck[task.job] = syscall.Kill(victim, syscall.SIGKILL) == nil
			}
		}
	}()
	log := fiveOnYARN(t)
	if maps, reducers := strings.Count(log, "failed_maps=1"), strings.Count(log, "failed_reduces=1"); maps != 3 || reducers != 2 {
		t.Errorf("Hadoop counts a failed map task in %d jobs, and a failed reducer in %d", maps, reducers)
	}
	contains(t, log, "has failed: rpkdb was ended by signal 9", "exit code 137")
}
