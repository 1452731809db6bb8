// Package clustertest starts real clusters on loopback, for tests and benchmarks.
package clustertest

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"

	"rpkdb/server"
	"rpkdb/server/api"
	"rpkdb/server/auth"
	"rpkdb/server/client"
	"rpkdb/server/cluster"
	"rpkdb/server/service"
)

// patience bounds every wait.
const patience = 2 * time.Minute

// Options say what cluster to start.
type Options struct {
	// Dir takes the nodes' directories, node0 and so on, and the logs of processes. node0 may hold a database.
	Dir string
	// Program is the rpkdb to run. If it is "", the nodes run in this process.
	Program string
	// ServesPostgres has each process take clients at its PostgresURL.
	ServesPostgres bool
	// Network is the first three numbers of the nodes' addresses. By default they are random, so that no other cluster is within a node's reach.
	Network string
	// Of Config, only Replicas, LostAfter, LogEntries and, in this process, LogBytes and TLS count.
	// Of Server, processes take only Threads.
	Config cluster.Config
	Server server.Options
}

// A Cluster is some running nodes.
type Cluster struct {
	Options
	Nodes []*Node
}

// A Node is one of them. Each listens on a loopback address of its own.
type Node struct {
	Address, Dir string
	// DB calls this node alone.
	DB *client.DB
	// Process is nil for a node in this process, and Server for any other.
	Process *os.Process
	Server  *server.Node

	cluster         *Cluster
	postgresAddress string
	// stop is nil while the node is not running. ended is closed once it has stopped, for whatever cause.
	stop  func(syscall.Signal) error
	ended chan struct{}
}

// Build compiles rpkdb into a directory.
func Build(ctx context.Context, dir string) (program string, err error) {
	program = filepath.Join(dir, "rpkdb")
	module, err := exec.CommandContext(ctx, "go", "list", "-m", "-f", "{{.Dir}}", "rpkdb").Output()
	if err != nil {
		return "", err
	}
	build := exec.CommandContext(ctx, "go", "build", "-o", program, "./cmd/rpkdb")
	build.Dir = strings.TrimSpace(string(module))
	if output, err := build.CombinedOutput(); err != nil {
		return "", fmt.Errorf("%w: %s", err, output)
	}
	return program, nil
}

// Start returns once some nodes have joined and settled. The caller must Close the cluster, even after an error.
func Start(ctx context.Context, nodes int, options Options) (*Cluster, error) {
	c := &Cluster{Options: options}
	c.Network = cmp.Or(c.Network, fmt.Sprintf("127.%d.%d", 1+rand.IntN(254), rand.IntN(256)))
	for range nodes {
		if _, err := c.Add(ctx); err != nil {
			return c, err
		}
	}
	if nodes == 1 {
		return c, nil
	}
	_, err := c.Settle(ctx)
	return c, err
}

// Add starts one more node, and waits until it takes queries.
func (c *Cluster) Add(ctx context.Context) (*Node, error) {
	n, err := c.Launch(ctx)
	if err != nil {
		return nil, err
	}
	return n, n.Await(ctx)
}

// Launch is Add without the wait.
func (c *Cluster) Launch(ctx context.Context) (*Node, error) {
	number := len(c.Nodes)
	free, err := net.Listen("tcp", fmt.Sprintf("%s.%d:0", c.Network, 11+number))
	if err != nil {
		return nil, err
	}
	n := &Node{Address: free.Addr().String(), Dir: filepath.Join(c.Dir, fmt.Sprint("node", number)), cluster: c}
	second, err := net.Listen("tcp", fmt.Sprintf("%s.%d:0", c.Network, 11+number))
	if err == nil {
		n.postgresAddress, err = second.Addr().String(), second.Close()
	}
	if err := errors.Join(err, free.Close()); err != nil {
		return nil, err
	}
	var options []grpc.DialOption
	if c.Config.TLS != nil {
		options = append(options, grpc.WithTransportCredentials(credentials.NewTLS(&tls.Config{RootCAs: c.Config.TLS.RootCAs})))
	}
	if n.DB, err = client.Dial(n.Address, options...); err != nil {
		return nil, err
	}
	c.Nodes = append(c.Nodes, n)
	return n, n.Start(ctx)
}

// Start runs a node that is not running. It does not wait for it.
func (n *Node) Start(ctx context.Context) error {
	join := ""
	for _, other := range n.cluster.Nodes {
		if other != n && other.Running() {
			join = other.Address
		}
	}
	return n.start(ctx, join)
}

// StartAlone is Start without --join, as a cluster's first node is started.
func (n *Node) StartAlone(ctx context.Context) error { return n.start(ctx, "") }

func (n *Node) start(ctx context.Context, join string) error {
	config := n.cluster.Config
	config.Address, config.Join = n.Address, join
	if n.cluster.Program != "" {
		return n.startProcess(config)
	}
	options := n.cluster.Server
	options.Create, options.Serves = true, true
	listener, err := net.Listen("tcp", n.Address)
	if err != nil {
		return err
	}
	node, err := server.Open(n.Dir, options)
	if err != nil {
		return errors.Join(err, listener.Close())
	}
	if err := node.Attach(ctx, config); err != nil {
		return errors.Join(err, listener.Close(), node.Close())
	}
	serving, cancel := context.WithCancel(context.Background())
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		err = errors.Join(service.Serve(serving, node, listener, auth.Policy{TLS: config.TLS}), node.Close())
	}()
	n.Server, n.ended, n.stop = node, ended, func(syscall.Signal) error {
		cancel()
		<-ended
		return err
	}
	return nil
}

func (n *Node) startProcess(config cluster.Config) error {
	args := []string{"serve", "--db", n.Dir, "--listen", n.Address, "--join", config.Join, "--slow-query", "0", "--threads", fmt.Sprint(n.cluster.Server.Threads)}
	for flag, value := range map[string]any{"--replicas": config.Replicas, "--lost-after": config.LostAfter, "--log-entries": config.LogEntries} {
		if text := fmt.Sprint(value); text != "0" && text != "0s" {
			args = append(args, flag, text)
		}
	}
	if n.cluster.ServesPostgres {
		args = append(args, "--pg", n.postgresAddress)
	}
	log, err := os.OpenFile(n.Dir+".log", os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o666)
	if err != nil {
		return err
	}
	defer log.Close()
	cmd := exec.Command(n.cluster.Program, args...)
	cmd.Stderr, cmd.SysProcAttr = log, &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	if err := cmd.Start(); err != nil {
		return err
	}
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		_ = cmd.Wait()
	}()
	n.Process, n.ended, n.stop = cmd.Process, ended, func(signal syscall.Signal) error {
		// It may have ended already, and the state tells how.
		_ = cmd.Process.Signal(signal)
		if <-ended; cmd.ProcessState.Exited() && (signal != syscall.SIGTERM || !cmd.ProcessState.Success()) {
			return fmt.Errorf("the node at %s ended by itself: %s", n.Address, n.Log())
		}
		return nil
	}
	return nil
}

// PostgresURL is for a cluster that ServesPostgres.
func (n *Node) PostgresURL() string {
	return "postgres://rpkdb@" + n.postgresAddress + "/rpkdb?sslmode=disable"
}

// Log returns what a process has printed.
func (n *Node) Log() string {
	text, _ := os.ReadFile(n.Dir + ".log")
	return string(text)
}

// Running tells whether the node has been started since it was last stopped.
func (n *Node) Running() bool { return n.stop != nil }

// Stop kills a process, and shuts down a node in this one.
func (n *Node) Stop() error { return n.StopBy(syscall.SIGKILL) }

// StopBy is Stop with a signal for a process.
func (n *Node) StopBy(signal syscall.Signal) error {
	stop := n.stop
	if n.stop = nil; stop == nil {
		return nil
	}
	return stop(signal)
}

// AwaitFailure waits for the node to stop by itself, and returns what it gave as the cause. It is nil if the node goes on.
func (n *Node) AwaitFailure() error {
	select {
	case <-n.ended:
		return n.Stop()
	case <-time.After(patience):
		return nil
	}
}

func eventually(ctx context.Context, try func() error) error {
	for start := time.Now(); ; time.Sleep(50 * time.Millisecond) {
		if err := try(); err == nil || ctx.Err() != nil || time.Since(start) > patience {
			return err
		}
	}
}

// Await returns once the node takes queries.
func (n *Node) Await(ctx context.Context) error {
	return eventually(ctx, func() error {
		if _, err := n.DB.Execute(ctx, "SELECT 1"); err != nil {
			return fmt.Errorf("%w\n%s", err, n.Log())
		}
		return nil
	})
}

// Settle waits until every running node sees just those as up, and nothing left to move.
func (c *Cluster) Settle(ctx context.Context) (status *api.GetClusterResponse, err error) {
	running := map[string]*Node{}
	for _, n := range c.Nodes {
		if n.Running() {
			running[n.Address] = n
		}
	}
	err = eventually(ctx, func() (err error) {
		for _, n := range running {
			// A query brings the node up to date.
			if _, err := n.DB.Execute(ctx, "SELECT 1"); err != nil {
				return err
			}
			if status, err = n.DB.API().GetCluster(ctx, &api.GetClusterRequest{}); err != nil {
				return err
			}
			for _, seen := range status.Nodes {
				if !status.Settled || seen.Up != (running[seen.Address] != nil) || seen.Leader && !seen.Up {
					return fmt.Errorf("the cluster has not settled: %v", status)
				}
			}
		}
		return nil
	})
	return status, err
}

// Close stops all the nodes.
func (c *Cluster) Close() error {
	failures := make(chan error)
	for _, n := range c.Nodes {
		go func() { failures <- errors.Join(n.DB.Close(), n.Stop()) }()
	}
	var err error
	for range c.Nodes {
		err = errors.Join(err, <-failures)
	}
	return err
}
