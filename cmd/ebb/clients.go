package main

import "github.com/spf13/cobra"

func newClientsCommand() *cobra.Command { return &cobra.Command{Use: "clients"} }
