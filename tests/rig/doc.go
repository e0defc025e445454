// Package rig is the stage for end-to-end tests: scripted participants that hold real
// state behind a barrier, and a coordinator in the test's process or in its own.
//
//	s := rig.NewService(t)
//	a, b := s.Party("a"), s.Party("b")
//	b.On(tx.VerbDo, rig.LoseReply.Always())
//	status, _ := client.Run(ctx, tx.Plan{Steps: rig.Steps(a, b)}, entente.RunOptions{ID: rig.ID(t)})
//	rig.Judge(t, status, a, b)
//
// The caller's duties: script a party before the call can reach it, and end each test
// with [Judge], which compares what the client was told with what the parties hold.
package rig
