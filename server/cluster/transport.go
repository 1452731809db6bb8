package cluster

import (
	"context"
	"io"

	"github.com/hashicorp/raft"
)

// A raftTransport keeps Raft from installing a snapshot that its log already covers, which a leader sends if it has missed
// some replies. Raft would go back to that snapshot's members, and never again read the later changes that its log holds.
type raftTransport struct {
	*raft.NetworkTransport
	calls chan raft.RPC
}

func newRaftTransport(network *raft.NetworkTransport) raftTransport {
	return raftTransport{network, make(chan raft.RPC)}
}

// Consumer implements raft.Transport.
func (t raftTransport) Consumer() <-chan raft.RPC { return t.calls }

// pass hands calls to r until ctx ends.
func (t raftTransport) pass(ctx context.Context, r *raft.Raft, log raft.LogStore) {
	for {
		var call raft.RPC
		select {
		case call = <-t.NetworkTransport.Consumer():
		case <-ctx.Done():
			return
		}
		if install, ok := call.Command.(*raft.InstallSnapshotRequest); ok && install.Term >= r.CurrentTerm() && covers(r, log, install) {
			_, err := io.Copy(io.Discard, call.Reader)
			call.Respond(&raft.InstallSnapshotResponse{RPCHeader: install.RPCHeader, Term: install.Term, Success: err == nil}, err)
			continue
		}
		select {
		case t.calls <- call:
		case <-ctx.Done():
			return
		}
	}
}

func covers(r *raft.Raft, log raft.LogStore, snapshot *raft.InstallSnapshotRequest) bool {
	var last raft.Log
	return snapshot.LastLogIndex <= r.AppliedIndex() || log.GetLog(snapshot.LastLogIndex, &last) == nil && last.Term == snapshot.LastLogTerm
}
