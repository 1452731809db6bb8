// Package hadoop starts HDFS, YARN and a history server from Hadoop's jars, for the tests and the report of
// rpkdb's MapReduce jobs. Hadoop opens some ports on every interface, so all runs in a network namespace that has only loopback.
package hadoop

import (
	"bytes"
	"context"
	"embed"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"rpkdb/server/cluster/clustertest"
)

//go:embed home
var home embed.FS

const (
	jarsVariable = "RPKDB_HADOOP_JARS"
	// dirVariable names the folder for everything, and tells that the namespace has been entered.
	dirVariable = "RPKDB_HADOOP_DIR"
)

// Main runs this program again in namespaces of its own, where it calls work. When that returns, all its processes end.
func Main(work func() int) {
	if os.Getenv(dirVariable) != "" {
		os.Exit(work())
	}
	if err := enter(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func enter() error {
	if os.Getenv(jarsVariable) == "" {
		return fmt.Errorf("set %s to the folder of the jars that pom.xml names, as make test-hadoop does", jarsVariable)
	}
	java, err := exec.LookPath("java")
	if err == nil {
		java, err = filepath.EvalSymlinks(java)
	}
	if err != nil {
		return err
	}
	dir, err := os.MkdirTemp("", "rpkdb-hadoop-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	_, err = clustertest.Build(context.Background(), dir)
	if err := errors.Join(err, os.CopyFS(dir, home), os.Chmod(dir+"/home/bin/hadoop", 0o755)); err != nil {
		return err
	}
	args := []string{"--net", "--uts", "--pid", "--mount-proc", "--kill-child", "sh", "-c", `ip link set lo up && hostname localhost && "$@"`, "sh"}
	if os.Getuid() != 0 {
		args = append([]string{"--map-root-user"}, args...)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	cmd := exec.CommandContext(ctx, "unshare", append(args, os.Args...)...)
	cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = os.Stdout, os.Stderr, &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	cmd.Env = append(os.Environ(), dirVariable+"="+dir, "XDG_CACHE_HOME="+dir+"/cache", "TMPDIR="+dir,
		"JAVA_HOME="+filepath.Dir(filepath.Dir(java)), "HADOOP_HOME="+dir+"/home", "HADOOP_CONF_DIR="+dir+"/home/conf",
		"HADOOP_OPTS=-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -XX:-UsePerfData -Xms96m -Xverify:none -Djava.net.preferIPv4Stack=true "+
			"--add-opens=java.base/java.lang=ALL-UNNAMED")
	return cmd.Run()
}

// Path names a file in the folder that lasts as long as Main.
func Path(name string) string { return filepath.Join(os.Getenv(dirVariable), name) }

// RPKDB returns the command, built from this tree.
func RPKDB(args ...string) *exec.Cmd { return exec.Command(Path("rpkdb"), args...) }

// Java returns the command that runs one of Hadoop's classes.
func Java(class string, args ...string) *exec.Cmd {
	return exec.Command(Path("home/bin/hadoop"), append([]string{"org.apache.hadoop." + class}, args...)...)
}

// Run returns what a command prints. Its error has the standard error too.
func Run(cmd *exec.Cmd) (stdout, stderr string, err error) {
	var out, errs bytes.Buffer
	cmd.Stdout, cmd.Stderr = &out, &errs
	if err = cmd.Run(); err != nil {
		err = fmt.Errorf("%s: %w\n%s", filepath.Base(cmd.Path), err, &errs)
	}
	return out.String(), errs.String(), err
}

// Get returns a page of one of the servers.
func Get(port int, path string) (string, error) {
	response, err := http.Get(fmt.Sprintf("http://localhost:%d%s", port, path))
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	page, err := io.ReadAll(response.Body)
	return string(page), err
}

// The ports of the servers' pages.
const (
	NameNode        = 9870
	ResourceManager = 8088
	History         = 19888
)

// Start starts HDFS and perhaps YARN, and returns once they take work.
func Start(yarn bool) error {
	// The jars have no pages for these two, which refuse to start without a folder of them.
	for _, server := range []string{"hdfs", "datanode"} {
		if err := os.MkdirAll(Path("home/conf/webapps/"+server), 0o700); err != nil {
			return err
		}
	}
	if _, _, err := Run(Java("hdfs.server.namenode.NameNode", "-format")); err != nil {
		return err
	}
	ended := make(chan error, 5)
	classes := []string{
		"hdfs.server.namenode.NameNode", "hdfs.server.datanode.DataNode", "mapreduce.v2.hs.JobHistoryServer",
		"yarn.server.resourcemanager.ResourceManager", "yarn.server.nodemanager.NodeManager",
	}
	signs := []struct {
		port       int
		path, text string
	}{
		{NameNode, "/jmx?qry=Hadoop:service=NameNode,name=FSNamesystemState", `"NumLiveDataNodes" : 1`},
		{ResourceManager, "/jmx?qry=Hadoop:service=ResourceManager,name=ClusterMetrics", `"NumActiveNMs" : 1`},
		{History, "/jmx?qry=Hadoop:service=JobHistoryServer,name=RpcActivityForPort10020", "RpcQueueTime"},
	}
	if !yarn {
		classes, signs = classes[:2], signs[:1]
	}
	for _, class := range classes {
		go func() {
			_, log, err := Run(Java(class))
			ended <- fmt.Errorf("%s has ended (%w):\n%s", class, errors.Unwrap(err), log[max(0, len(log)-3000):])
		}()
	}
	deadline := time.After(3 * time.Minute)
	for _, sign := range signs {
		for page := ""; !strings.Contains(page, sign.text); page, _ = Get(sign.port, sign.path) {
			select {
			case err := <-ended:
				return err
			case <-deadline:
				return fmt.Errorf("the server at port %d is not ready: %s", sign.port, page)
			case <-time.After(300 * time.Millisecond):
			}
		}
	}
	return nil
}
