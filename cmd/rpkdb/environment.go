package main

import (
	"errors"
	"fmt"
	"os"
	"regexp"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

func variableOf(flag string) string {
	return "RPKDB_" + strings.ToUpper(strings.ReplaceAll(flag, "-", "_"))
}

var flagMention = regexp.MustCompile(`--([a-z-]+)`)

// withEnvironment fills the flags that were not given from their variables. An empty variable counts as none.
func withEnvironment(work func(*cobra.Command) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, _ []string) (err error) {
		taken := map[string]bool{}
		cmd.Flags().VisitAll(func(flag *pflag.Flag) {
			value := os.Getenv(variableOf(flag.Name))
			if flag.Changed || value == "" || err != nil {
				return
			}
			if taken[flag.Name] = true; flag.Value.Set(value) != nil {
				err = usagef("%s=%q is no valid %s for --%s", variableOf(flag.Name), value, flag.Value.Type(), flag.Name)
			}
		})
		if err != nil {
			return err
		}
		if err = work(cmd); errors.As(err, new(usageError)) {
			// The user may not know that the variable is set.
			for _, mention := range flagMention.FindAllStringSubmatch(err.Error(), -1) {
				if name := mention[1]; taken[name] {
					err, taken[name] = fmt.Errorf("%w; --%s comes from %s", err, name, variableOf(name)), false
				}
			}
		}
		return err
	}
}
