package server

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"

	"rpkdb/jobs"
	"rpkdb/partition"
	"rpkdb/queries/parse"
)

const (
	spillsFile = "SPILLS"
	maxSpills  = 1024
)

// A spill says that a statement's operators outgrew a grant, although they were expected to fit.
type spill struct {
	// Fingerprint stands for the statement, less its constants.
	Fingerprint string        `json:"fingerprint"`
	Operators   jobs.Operator `json:"operators"`
	GrantBytes  int64         `json:"grant_bytes"`
}

// spills are the latest such records, kept in a file. They only save time, so a failure to read or write it is ignored.
type spills struct {
	path    string
	writing sync.Mutex
	known   atomic.Pointer[[]spill]
}

func (s *spills) open(dir string) {
	s.path = filepath.Join(dir, spillsFile)
	var known []spill
	if text, err := os.ReadFile(s.path); err != nil || json.Unmarshal(text, &known) != nil {
		known = nil
	}
	s.known.Store(&known)
}

// stillHolds is false if there is now much more memory than the statement had.
func stillHolds(grantBytes, most int64) bool { return most <= grantBytes+grantBytes/2 }

// of returns the operators that should start on their spilling path.
func (s *spills) of(statement *parse.Statement, most int64) jobs.Operator {
	known := *s.known.Load()
	if len(known) == 0 {
		return 0
	}
	fingerprint := statement.Fingerprint()
	for _, entry := range known {
		if entry.Fingerprint == fingerprint && stillHolds(entry.GrantBytes, most) {
			return entry.Operators
		}
	}
	return 0
}

func (s *spills) remember(statement *parse.Statement, operators jobs.Operator, grantBytes int64) {
	s.writing.Lock()
	defer s.writing.Unlock()
	entry := spill{statement.Fingerprint(), operators | s.of(statement, grantBytes), grantBytes}
	known := slices.DeleteFunc(slices.Clone(*s.known.Load()), func(old spill) bool { return old.Fingerprint == entry.Fingerprint })
	known = append(known[max(0, len(known)+1-maxSpills):], entry)
	s.known.Store(&known)
	if text, err := json.Marshal(known); err == nil {
		_ = partition.WriteWhole(s.path, string(text))
	}
}
