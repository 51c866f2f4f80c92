package main

import (
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"example.com/ebb/internal/config"
)

// explainFlagError suggests the flag that was meant. It also drops what follows
// an unknown short flag, which after redis-cli's -a would be a password.
func explainFlagError(cmd *cobra.Command, err error) error {
	unknown, ok := errors.AsType[*pflag.NotExistError](err)
	if !ok {
		return err
	}
	if unknown.GetSpecifiedShortnames() != "" {
		return fmt.Errorf("unknown flag: -%s; flags start with two dashes", unknown.GetSpecifiedName())
	}
	var names []string
	cmd.Flags().VisitAll(func(flag *pflag.Flag) { names = append(names, "--"+flag.Name) })
	// A flag and its value arrive as one word from a list in a manifest.
	name, _, joined := strings.Cut("--"+unknown.GetSpecifiedName(), " ")
	if joined {
		return fmt.Errorf("a flag and its value are one argument: write %s=VALUE", name)
	}
	return fmt.Errorf("unknown flag: %s%s", name, config.Suggest(name, names))
}

var urlCredentials = regexp.MustCompile(`://\S*@`)

// errorText is an error as it is printed. Cobra quotes stray arguments, and one
// may be a URL with a password.
func errorText(err error) string {
	return urlCredentials.ReplaceAllString(err.Error(), "://***@")
}
