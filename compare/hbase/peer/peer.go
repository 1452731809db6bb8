// Package peer runs a standalone HBase and its Thrift2 gateways, on loopback, from the jars in $RPKDB_HBASE_JARS.
package peer

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"

	"rpkdb/internal/schema"
	"rpkdb/partition/hbase"
)

const loopback = "127.0.0.1"

// An HBase is a master, a region server and ZooKeeper in one process, and a gateway in another.
type HBase struct {
	*Gateway
	dir, jars string
	options   []string
	master    *exec.Cmd
}

// A Gateway is a Thrift2 server.
type Gateway struct {
	Address string
	hbase   *HBase
	flags   []string
	process *exec.Cmd
}

func freePort() (string, error) {
	listener, err := net.Listen("tcp", loopback+":0")
	if err != nil {
		return "", err
	}
	defer listener.Close()
	return strconv.Itoa(listener.Addr().(*net.TCPAddr).Port), nil
}

// Start returns once a table can be made. options go to each JVM.
func Start(ctx context.Context, options ...string) (_ *HBase, err error) {
	h := &HBase{jars: os.Getenv("RPKDB_HBASE_JARS"), options: options}
	if found, _ := filepath.Glob(filepath.Join(h.jars, "hbase-thrift-*.jar")); h.jars == "" || len(found) == 0 {
		return nil, errors.New("RPKDB_HBASE_JARS must name the folder of HBase's jars; make test-hbase sees to that")
	}
	if h.dir, err = os.MkdirTemp("", "rpkdb-hbase-"); err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			err = fmt.Errorf("%w\n%s", err, h.Logs())
			h.Close()
		}
	}()
	if err := h.configure(); err != nil {
		return nil, err
	}
	if h.master, err = h.launch("master", "org.apache.hadoop.hbase.master.HMaster", "start"); err != nil {
		return nil, err
	}
	if h.Gateway, err = h.NewGateway(); err != nil {
		return nil, err
	}
	client := hbase.NewGateway(schema.Server{Name: "peer", Gateways: h.Address})
	defer client.Close()
	return h, until(ctx, func(ctx context.Context) error { return client.Create(ctx, "default:ready", []string{"d"}, nil) })
}

func until(ctx context.Context, ready func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, 3*time.Minute)
	defer cancel()
	for {
		err := ready(ctx)
		if err == nil || hbase.Pause(ctx, 200*time.Millisecond) != nil {
			return err
		}
	}
}

func (h *HBase) configure() error {
	zooKeeper, err := freePort()
	if err != nil {
		return err
	}
	var site strings.Builder
	for name, value := range map[string]string{
		"hbase.rootdir": "file://" + h.dir + "/root", "hbase.tmp.dir": h.dir + "/tmp", "hadoop.tmp.dir": h.dir + "/hadoop",
		"hbase.unsafe.stream.capability.enforce": "false", "hbase.wal.provider": "filesystem",

		"hbase.zookeeper.quorum": loopback, "hbase.zookeeper.property.clientPort": zooKeeper, "hbase.zookeeper.property.clientPortAddress": loopback,
		"hbase.master.hostname": loopback, "hbase.master.ipc.address": loopback, "hbase.master.port": "0", "hbase.master.info.port": "-1",
		"hbase.unsafe.regionserver.hostname": loopback, "hbase.regionserver.ipc.address": loopback, "hbase.regionserver.port": "0", "hbase.regionserver.info.port": "-1",
		"hbase.thrift.info.port": "-1", "hbase.thrift.minWorkerThreads": "100",

		// These shorten the start, and the making of a table.
		"hbase.master.wait.on.regionservers.mintostart": "1", "hbase.master.wait.on.regionservers.maxtostart": "1",
		"hbase.procedure.remote.dispatcher.delay.msec": "5", "hbase.client.pause": "20", "hbase.client.retries.number": "30",
	} {
		fmt.Fprintf(&site, "<property><name>%s</name><value>%s</value></property>\n", name, value)
	}
	const logging = "log4j.rootLogger=WARN,out\nlog4j.appender.out=org.apache.log4j.ConsoleAppender\nlog4j.appender.out.Target=System.err\nlog4j.appender.out.layout=org.apache.log4j.SimpleLayout\n"
	return errors.Join(
		os.WriteFile(filepath.Join(h.dir, "hbase-site.xml"), []byte("<configuration>\n"+site.String()+"</configuration>\n"), 0o600),
		os.WriteFile(filepath.Join(h.dir, "log4j.properties"), []byte(logging), 0o600))
}

// Java returns a command that runs a class or a source file with HBase's jars and configuration. It dies with this process.
func (h *HBase) Java(arguments ...string) *exec.Cmd {
	all := []string{"-cp", h.dir + ":" + filepath.Join(h.jars, "*"), "-Xmx2g", "-XX:+UseSerialGC", "-XX:-UsePerfData",
		"-Djava.net.preferIPv4Stack=true", "-Djava.io.tmpdir=" + h.dir, "-Dorg.apache.hbase.thirdparty.io.netty.tryReflectionSetAccessible=true"}
	for _, name := range []string{"java.io", "java.lang", "java.lang.reflect", "java.nio", "java.util", "java.util.concurrent", "jdk.internal.misc", "jdk.internal.ref", "sun.nio.ch"} {
		all = append(all, "--add-opens=java.base/"+name+"=ALL-UNNAMED")
	}
	command := exec.Command("java", append(append(all, h.options...), arguments...)...)
	command.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	return command
}

func (h *HBase) launch(name string, arguments ...string) (*exec.Cmd, error) {
	log, err := os.OpenFile(filepath.Join(h.dir, name+".log"), os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
	if err != nil {
		return nil, err
	}
	defer log.Close()
	command := h.Java(arguments...)
	command.Dir, command.Stdout, command.Stderr = h.dir, log, log
	return command, command.Start()
}

// NewGateway starts one more, with some of ThriftServer's flags.
func (h *HBase) NewGateway(flags ...string) (*Gateway, error) {
	port, err := freePort()
	if err != nil {
		return nil, err
	}
	g := &Gateway{Address: loopback + ":" + port, hbase: h, flags: append([]string{"--bind", loopback, "--port", port}, flags...)}
	return g, g.Start()
}

// Start runs the gateway, again if it was killed. It does not wait for it.
func (g *Gateway) Start() (err error) {
	g.process, err = g.hbase.launch("gateway", append(append([]string{"org.apache.hadoop.hbase.thrift2.ThriftServer"}, g.flags...), "start")...)
	return err
}

// Await returns once the gateway answers in a server's transport and protocol.
func (g *Gateway) Await(ctx context.Context, server schema.Server) error {
	server.Gateways = g.Address
	client := hbase.NewGateway(server)
	defer client.Close()
	return until(ctx, func(ctx context.Context) error {
		_, err := client.Boundaries(ctx, "default:ready")
		return err
	})
}

// Kill ends the gateway as a crash would.
func (g *Gateway) Kill() { kill(g.process) }

func kill(command *exec.Cmd) {
	if command != nil && command.Process != nil {
		_ = command.Process.Kill()
		_ = command.Wait()
	}
}

// Logs returns the end of what the servers have printed.
func (h *HBase) Logs() (text string) {
	for _, name := range []string{"master.log", "gateway.log"} {
		data, _ := os.ReadFile(filepath.Join(h.dir, name))
		text += "== " + name + "\n" + string(data[max(0, len(data)-4000):])
	}
	return text
}

// Close kills HBase and its first gateway, and removes their files.
func (h *HBase) Close() {
	if h.Gateway != nil {
		h.Kill()
	}
	kill(h.master)
	os.RemoveAll(h.dir)
}
