package proxy

import "example.com/ebb/proxy/internal/wait"

// advanceResend takes the next step after Redis has refused a write.
func (c *client) advanceResend() wait.Reason {
	reason := c.admission.Resend()
	if !c.window.Withholding() {
		c.input.scan.Reset()
		c.countRecords()
		c.shield.EndWrites(0, c.stateForShield())
	}
	return reason
}

// CanRecall implements pool.Client.
func (c *client) CanRecall() bool {
	inTransaction := c.session.Multi || c.reply.inExec
	return c.phase == phaseOpen && !inTransaction && c.window.CanRecall() && !c.window.Withholding()
}

// Recall implements shield.Reader.
func (c *client) Recall() { c.member.Recall() }

// Recalled implements pool.Client.
func (c *client) Recalled() {
	c.shield.Recalled()
	c.restore.Answered(0)
	c.shield.EndWrites(0, c.stateForShield())
	if c.phase == phaseOpen {
		c.window.Recall()
		c.input.scan.Reset()
		c.Wake()
	}
}
