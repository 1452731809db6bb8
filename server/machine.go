package server

import (
	"io/fs"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"
)

// MaxThreads bounds the workers of one statement.
const MaxThreads = 1024

// DefaultMemory is three quarters of the machine's memory, or of its cgroup's if that is less.
func DefaultMemory() int64 { return max(availableMemory(os.DirFS("/"))/4*3, MinMemory) }

func availableMemory(root fs.FS) int64 {
	total := int64(8 << 30)
	if fields := fieldsOf(root, "proc/meminfo"); len(fields) > 1 {
		if kib, err := strconv.ParseInt(fields[1], 10, 64); err == nil {
			total = kib << 10
		}
	}
	for _, file := range limitFiles(root) {
		for _, field := range fieldsOf(root, file) {
			if limit, err := strconv.ParseInt(field, 10, 64); err == nil {
				total = min(total, limit)
			}
		}
	}
	return total
}

// limitFiles names the memory limits of the process's cgroup and of all above it, in both versions of cgroups.
func limitFiles(root fs.FS) (files []string) {
	add := func(mount, group, name string) {
		for group = path.Clean("/" + group); group != "/"; group = path.Dir(group) {
			files = append(files, path.Join(mount, group, name))
		}
		files = append(files, path.Join(mount, name))
	}
	var unified, separate string
	text, _ := fs.ReadFile(root, "proc/self/cgroup")
	for line := range strings.Lines(string(text)) {
		switch parts := strings.SplitN(strings.TrimSpace(line), ":", 3); {
		case len(parts) < 3:
		case parts[1] == "":
			unified = parts[2]
		case slices.Contains(strings.Split(parts[1], ","), "memory"):
			separate = parts[2]
		}
	}
	add("sys/fs/cgroup", unified, "memory.max")
	add("sys/fs/cgroup/memory", separate, "memory.limit_in_bytes")
	return files
}

// fieldsOf returns the words of a file, or none if it cannot be read.
func fieldsOf(root fs.FS, name string) []string {
	text, _ := fs.ReadFile(root, name)
	return strings.Fields(string(text))
}
