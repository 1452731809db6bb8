package main

import (
	"os"
	"path/filepath"
	"testing"
)

func TestExportFromAServer(t *testing.T) {
	server, place := startServer(t, t.TempDir()), filepath.Join(t.TempDir(), "new", "export")
	succeed(t, "sql", "--addr", server.address, "-c", "CREATE TABLE t AS SELECT i * i AS n FROM generate_series(1, 99) i; VACUUM")
	contains(t, succeed(t, "export", "--addr", server.address, place).stderr, "1 tables, 1 splits")
	if found, _ := filepath.Glob(place + "/t.*/*.split"); len(found) != 1 {
		t.Errorf("split files: %q", found)
	}
	finish(t, command("export", "--addr", server.address, place)).failedWith(t, 1, "ERROR 55006", "is not empty")
	finish(t, command("export", "--addr", server.address, place+"/catalog")).failedWith(t, 1, "not a directory")
}

func TestHadoopEngineWithoutHadoop(t *testing.T) {
	dir := t.TempDir()
	for cause, args := range map[string][]string{
		"--engine is native or hadoop": {"sql", "--engine", "spark", "--db", dir},
		"-D goes with --engine hadoop": {"sql", "--db", dir, "-Da=b"},
		"only with --engine hadoop":    {"sql", "--db", "hdfs:///a"},
		"with --db alone":              {"sql", "--engine", "hadoop", "--addr", "127.0.0.1:1"},
		"-D takes NAME=VALUE":          {"sql", "--engine", "hadoop", "--db", dir, "-Da"},
		"-D goes with a URI":           {"export", "--db", dir, dir, "-Da=b"},
		"name a folder":                {"export", "--db", dir, "-"},
	} {
		finish(t, command(args...)).failedWith(t, 2, cause)
	}
	with := func() outcome {
		cmd := command("sql", "--engine", "hadoop", "--db", dir, "-c", "SELECT 1")
		cmd.Env = append(cmd.Env, "PATH="+dir, "HADOOP_HOME="+dir, "JAVA_HOME=", "XDG_CACHE_HOME="+dir)
		return finish(t, cmd)
	}
	with().failedWith(t, 1, "ERROR 55000", "the command hadoop", "$HADOOP_HOME/bin")
	if err := os.WriteFile(dir+"/hadoop", []byte("#!/bin/sh\necho JAVA_HOME is not set >&2; exit 1"), 0o700); err != nil {
		t.Fatal(err)
	}
	with().failedWith(t, 1, "ERROR 55000", "the command javac")
	if err := os.Symlink("hadoop", dir+"/javac"); err != nil {
		t.Fatal(err)
	}
	with().failedWith(t, 1, "ERROR 58030", "JAVA_HOME is not set")
}
