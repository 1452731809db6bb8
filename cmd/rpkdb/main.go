// Command rpkdb loads, queries, serves and inspects an rpkdb database.
//
// This package declares the commands and their flags, checks them, and calls the package
// that does the work. internal has the shell, the output formats and the loading of files.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"rpkdb/cmd/rpkdb/internal/output"
)

// A usageError is a wrong command line, as against a failure of the work.
type usageError struct{ error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// A workError comes from a command's own work. Any other error is cobra's, about usage.
type workError struct{ error }

func (e workError) Unwrap() error { return e.error }

// runs adapts a command's work to cobra.
func runs(work func(cmd *cobra.Command, args []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		err := work(cmd, args)
		if err == nil || errors.As(err, new(usageError)) {
			return err
		}
		return workError{err}
	}
}

// group makes a command that only holds others.
func group(use, short string, commands ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{Use: use, Short: short, Args: cobra.NoArgs, RunE: func(cmd *cobra.Command, _ []string) error {
		_, _ = io.WriteString(cmd.ErrOrStderr(), cmd.UsageString()+"\n")
		return usagef("name a command")
	}}
	var examples []string
	for _, command := range commands {
		first, _, _ := strings.Cut(command.Example, "\n")
		examples = append(examples, first)
	}
	cmd.Example = strings.Join(examples, "\n")
	cmd.AddCommand(commands...)
	return cmd
}

func rootCommand() *cobra.Command {
	root := group("rpkdb", "Join-aggregate SQL on normalised data, through a precomputed join for each foreign key",
		demoCommand(), tpchCommand(), sqlCommand(), loadCommand(), schemaCommand(), rpkCommand(), checkCommand(), salvageCommand(),
		serveCommand(), clusterCommand(), backupCommand(), restoreCommand(), exportCommand(), hadoopTaskCommand())
	root.AddCommand(versionCommand(), completionCommand())
	root.Example = "  rpkdb demo\n  rpkdb load --db data --create exports\n  rpkdb sql --db data\n  rpkdb serve --db data --http :8080"
	root.Version = buildVersion()
	root.SetVersionTemplate(describeBuild())
	root.SilenceErrors, root.SilenceUsage = true, true
	completeFlags(root)
	return root
}

func main() {
	// The first signal asks the work to stop; a second ends the process.
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop)
	cmd, err := rootCommand().ExecuteContextC(ctx)
	switch {
	case err == nil:
	case errors.As(err, new(workError)):
		notef("%s", output.ErrorText(err))
		os.Exit(1)
	default:
		notef("%s: %v\nRun '%[1]s --help' for usage.", cmd.CommandPath(), err)
		os.Exit(2)
	}
}

// notef prints a line on standard error.
func notef(format string, args ...any) { _, _ = fmt.Fprintf(os.Stderr, format+"\n", args...) }
