package backend

import (
	"context"
	"slices"
)

// A Survey is what is learned of a backend beyond INFO.
type Survey struct {
	// User is the ACL user of ebb's own connection.
	User   string
	Denied []Right
	// Config is nil if the backend would not say.
	Config Config
	// CgroupLimit is the memory limit of a server on this machine, or 0 if none can be seen.
	CgroupLimit int64
}

// Survey tries ebb's rights and reads the backend's settings. It changes nothing.
func (c *Client) Survey(ctx context.Context) (Survey, error) {
	survey := Survey{User: c.Username()}
	var err error
	if survey.Denied, err = c.Denied(ctx); err != nil {
		return Survey{}, err
	}
	// An INFO that lacks the fields that ebb reads counts as denied.
	if _, err := c.Info(ctx); Unavailable(err) && !survey.Lacks(RightInfo) {
		survey.Denied = append(survey.Denied, RightInfo)
	}
	if !survey.Lacks(RightConfig) {
		// A failure leaves the settings unknown, which only drops a finding.
		survey.Config, _ = c.Config(ctx)
	}
	if info, err := c.Info(ctx); err == nil {
		survey.CgroupLimit = cgroupLimit(c.files, &info)
	}
	return survey, nil
}

// refresh reads again what can change without a restart, and can be read without
// trying a right. What cannot be read stays as it was.
func (c *Client) refresh(ctx context.Context, survey Survey, info *Info) *Survey {
	if config, err := c.Config(ctx); err == nil {
		survey.Config = config
	}
	survey.CgroupLimit = cgroupLimit(c.files, info)
	return &survey
}

// Lacks reports whether any of the rights is denied.
func (s Survey) Lacks(rights ...Right) bool {
	return slices.ContainsFunc(rights, func(r Right) bool { return slices.Contains(s.Denied, r) })
}
