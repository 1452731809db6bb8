package server

import (
	"testing"
	"testing/fstest"
)

func TestAvailableMemoryIsTheLeastLimit(t *testing.T) {
	const group, service = "proc/self/cgroup", "0::/system.slice/rpkdb.service\n"
	for name, c := range map[string]struct {
		files map[string]string
		want  int64
	}{
		"no cgroup":   {nil, 4 << 20},
		"no limit":    {map[string]string{group: service, "sys/fs/cgroup/system.slice/rpkdb.service/memory.max": "max\n"}, 4 << 20},
		"a container": {map[string]string{group: "0::/\n", "sys/fs/cgroup/memory.max": "1000\n"}, 1000},
		"a service":   {map[string]string{group: service, "sys/fs/cgroup/system.slice/rpkdb.service/memory.max": "2000\n"}, 2000},
		"its slice": {map[string]string{
			group: service, "sys/fs/cgroup/system.slice/rpkdb.service/memory.max": "2000\n", "sys/fs/cgroup/system.slice/memory.max": "1500\n",
		}, 1500},
		"version 1": {map[string]string{
			group: "4:memory:/a/b\n1:cpu:/c\n0::/\n", "sys/fs/cgroup/memory/a/b/memory.limit_in_bytes": "3000\n", "sys/fs/cgroup/memory/c/memory.limit_in_bytes": "5\n",
		}, 3000},
	} {
		root := fstest.MapFS{"proc/meminfo": {Data: []byte("MemTotal:  4096 kB\n")}}
		for file, text := range c.files {
			root[file] = &fstest.MapFile{Data: []byte(text)}
		}
		if got := availableMemory(root); got != c.want {
			t.Errorf("%s: %d, want %d", name, got, c.want)
		}
	}
}
