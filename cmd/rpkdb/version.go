package main

import (
	"fmt"
	"io"
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"

	"rpkdb/partition"
)

// release changes with each one.
const release = "0.2.0"

// buildVersion adds the commit, if the program was built in a checkout.
func buildVersion() string {
	version := release
	info, _ := debug.ReadBuildInfo()
	for _, setting := range info.Settings {
		if setting.Key == "vcs.revision" {
			version += fmt.Sprintf("+%.12s", setting.Value)
		} else if setting.Key == "vcs.modified" && setting.Value == "true" {
			version += ".dirty"
		}
	}
	return version
}

func describeBuild() string {
	return fmt.Sprintf("rpkdb %s\nstored format %d\n%s %s/%s\n", buildVersion(), partition.FormatVersion, runtime.Version(), runtime.GOOS, runtime.GOARCH)
}

func versionCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "version",
		Short:   "Print the version, and that of the stored format",
		Example: "  rpkdb version",
		Args:    cobra.NoArgs,
		RunE: runs(func(cmd *cobra.Command, _ []string) error {
			_, err := io.WriteString(cmd.OutOrStdout(), describeBuild())
			return err
		}),
	}
}
