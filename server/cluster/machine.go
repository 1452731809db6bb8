package cluster

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"sync"

	"github.com/hashicorp/raft"

	"rpkdb/partition"
)

// A command in Raft's log is one byte for a barrier. Any other is a commit:
//
//	the version that it follows: 8 | a random id: 8 | write's entry
//
// No index is stored with the data. A command that comes again after a restart does not follow the latest version.
const commandHeader = 16

var barrierCommand = []byte{0}

func commandFor(follows uint64, entry []byte) []byte {
	return append(binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, follows), rand.Uint64()), entry...)
}

// An outcome is what became of a command.
type outcome struct {
	// Version is the latest after it.
	Version uint64
	// Applied is also true if the same command had been applied before. Unknown means that it may have been.
	Applied, Unknown bool
}

// A machine applies Raft's log to the store.
type machine struct {
	member *Member
	// makers remembers which command made each of the last versions.
	makers [4096]struct{ version, id uint64 }

	mu sync.Mutex
	// changed is closed and replaced for each new version.
	changed chan struct{}
}

func newMachine(m *Member) *machine { return &machine{member: m, changed: make(chan struct{})} }

func (m *machine) version() uint64 { return m.member.store.Current().Number }

// Apply implements raft.FSM.
func (m *machine) Apply(log *raft.Log) any {
	if err := m.member.Err(); err != nil {
		return err
	}
	if len(log.Data) < commandHeader {
		return outcome{Version: m.version()}
	}
	follows, id := binary.BigEndian.Uint64(log.Data), binary.BigEndian.Uint64(log.Data[8:])
	maker := &m.makers[(follows+1)%uint64(len(m.makers))]
	if follows == m.version() {
		applied, err := m.member.writes.Apply(log.Data[commandHeader:])
		if err := m.moved(err); err != nil {
			return err
		}
		if !applied {
			return outcome{Version: follows}
		}
		maker.version, maker.id = follows+1, id
	}
	known := maker.version == follows+1
	return outcome{m.version(), known && maker.id == id, !known}
}

// moved wakes those who wait for a version, or stops the node if it could not make one.
func (m *machine) moved(err error) error {
	if err != nil {
		m.member.stop(fmt.Errorf("this node cannot apply the cluster's log: %w", err))
		return m.member.Err()
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	close(m.changed)
	m.changed = make(chan struct{})
	return nil
}

// await returns once the node has a version.
func (m *machine) await(ctx context.Context, number uint64) error {
	for {
		m.mu.Lock()
		changed := m.changed
		m.mu.Unlock()
		if m.version() >= number {
			return nil
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// Snapshot implements raft.FSM. A snapshot is its version's number, in 8 bytes, and the store's export. It holds no block.
func (m *machine) Snapshot() (raft.FSMSnapshot, error) {
	if err := m.member.Err(); err != nil {
		return nil, err
	}
	return snapshot{m.member.store.Snapshot()}, nil
}

type snapshot struct{ partition.Snapshot }

func (s snapshot) bytes() ([]byte, error) {
	delta, number, err := s.Delta()
	return append(binary.BigEndian.AppendUint64(nil, number), delta...), err
}

func (s snapshot) Persist(sink raft.SnapshotSink) error {
	data, err := s.bytes()
	if err == nil {
		_, err = sink.Write(data)
	}
	if err != nil {
		return errors.Join(err, sink.Cancel())
	}
	return sink.Close()
}

func (s snapshot) Release() { _ = s.Close() }

// Restore implements raft.FSM. Raft also calls it at each start, when the store is usually further on.
func (m *machine) Restore(from io.ReadCloser) error {
	var number uint64
	if err := binary.Read(from, binary.BigEndian, &number); err != nil || number <= m.version() {
		return err
	}
	delta, err := io.ReadAll(from)
	if err != nil {
		return err
	}
	m.member.config.Log.Info("catching up from a snapshot", "from_version", m.version(), "to_version", number)
	return m.moved(m.member.writes.Install(delta, number))
}
