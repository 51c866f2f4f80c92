package command_test

import (
	"testing"

	"example.com/ebb/internal/testkit/testconn"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/proxy/internal/command"
)

func TestDescriptionsComeFromTheServer(t *testing.T) {
	c := testconn.Dial(t, testredis.Start(t).Addr())
	table, err := command.Learn([]byte(c.Do("COMMAND")))
	if err != nil {
		t.Fatal(err)
	}
	for name, want := range map[string]command.Description{
		"GET":     {ReadOnly: true, Type: "string"},
		"PFCOUNT": {ReadOnly: true, InPlace: true, Type: "string"},
		"MSET":    {Type: "string"},
		"GEOADD":  {InPlace: true, Type: "zset"},
		"COPY":    {},
		"SORT":    {},
		"EVAL":    {InPlace: true},
	} {
		if spec, _ := table.Lookup(split(name)); spec.Description != want {
			t.Errorf("%s is %+v, want %+v", name, spec.Description, want)
		}
	}
}

func TestCommandsOfModulesAndOfNewTypesWriteOtherTypes(t *testing.T) {
	const rest = "*0\r\n*0\r\n*0\r\n" // no tips, key specs or subcommands
	const reply = "*2\r\n" +
		"*10\r\n+vadd\r\n:-5\r\n*2\r\n+write\r\n+module\r\n:1\r\n:1\r\n:1\r\n*0\r\n" + rest +
		"*10\r\n+treeadd\r\n:-3\r\n*1\r\n+write\r\n:1\r\n:1\r\n:1\r\n*2\r\n+@write\r\n+@tree\r\n" + rest
	table, err := command.Learn([]byte(reply))
	if err != nil {
		t.Fatal(err)
	}
	for name, want := range map[string]command.Description{"VADD": {Module: true, Type: "other"}, "TREEADD": {Type: "other"}} {
		if spec, _ := table.Lookup(split(name)); spec.Description != want {
			t.Errorf("%s is %+v, want %+v", name, spec.Description, want)
		}
	}
}
