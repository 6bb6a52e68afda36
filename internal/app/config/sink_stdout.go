package config

import (
	"github.com/slogtrail/slogtrail/shipper"
	"github.com/slogtrail/slogtrail/shipper/stdout"
)

// stdoutSink is the settings of a sink of type stdout.
type stdoutSink struct {
	Payload bool   `yaml:"payload"`
	Format  string `yaml:"format"`
}

func (o *stdoutSink) check(c *sinkCheck) {
	c.oneOf("format", o.Format, []string{string(stdout.JSONL), string(stdout.Text)})
}

func (o *stdoutSink) traits() traits { return traits{format: o.Format, payload: o.Payload} }

func (o *stdoutSink) open(_ *Sink, env Env) (shipper.Sink, error) {
	return stdout.New(env.Stdout, stdout.Format(o.Format)), nil
}
