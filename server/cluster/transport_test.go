package cluster

import (
	"io"
	"strings"
	"testing"
	"time"

	"github.com/hashicorp/raft"
)

func TestASnapshotThatComesLateUndoesNoChangeOfTheMembers(t *testing.T) {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	listen := func() *raft.NetworkTransport {
		network, err := raft.NewTCPTransport("127.0.0.1:0", nil, 1, time.Minute, io.Discard)
		must(err)
		t.Cleanup(func() { must(network.Close()) })
		return network
	}
	leader, transport, log, config := listen(), newRaftTransport(listen()), raft.NewInmemStore(), raft.DefaultConfig()
	config.LocalID, config.LogOutput = "follower", io.Discard
	follower, err := raft.NewRaft(config, new(raft.MockFSM), log, log, raft.NewInmemSnapshotStore(), transport)
	must(err)
	defer follower.Shutdown()
	go transport.pass(t.Context(), follower, log)

	members := []raft.Server{{ID: "leader", Address: leader.LocalAddr()}, {ID: "follower", Address: transport.LocalAddr(), Suffrage: raft.Nonvoter}}
	before, after := raft.EncodeConfiguration(raft.Configuration{Servers: members[:1]}), raft.EncodeConfiguration(raft.Configuration{Servers: members})
	header := raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax, ID: []byte("leader"), Addr: []byte(leader.LocalAddr())}
	must(leader.AppendEntries("follower", transport.LocalAddr(), &raft.AppendEntriesRequest{RPCHeader: header, Term: 1, Entries: []*raft.Log{
		{Index: 1, Term: 1, Type: raft.LogConfiguration, Data: before}, {Index: 2, Term: 1, Type: raft.LogConfiguration, Data: after},
	}}, new(raft.AppendEntriesResponse)))
	const noEntries = "\x90"
	var reply raft.InstallSnapshotResponse
	must(leader.InstallSnapshot("follower", transport.LocalAddr(), &raft.InstallSnapshotRequest{
		RPCHeader: header, SnapshotVersion: raft.SnapshotVersionMax, Term: 1, LastLogIndex: 1, LastLogTerm: 1, Configuration: before, ConfigurationIndex: 1, Size: 1,
	}, &reply, strings.NewReader(noEntries)))
	if known := follower.GetConfiguration().Configuration().Servers; !reply.Success || len(known) != 2 {
		t.Errorf("after the reply %+v the members are %v", reply, known)
	}
}
