/* The choice of the next panel: one Paxos decision among three witnesses, each of which may propose.
 *
 * As in claims.pml, whatever has been sent may arrive at any time, repeatedly or never, and an answer is noted
 * when it is made. A proposer that crashes forgets its ballot and never uses it again, which is the same as
 * taking no more steps. Each ballot wishes for a different panel.
 */

#ifndef BALLOTS
#define BALLOTS 3
#endif
#define MAJORITY(m) ((m) == 3 || (m) == 5 || (m) == 6 || (m) == 7)

typedef Acceptor { byte promised; byte voted_in; byte voted_for };
typedef Ballot { byte promises; byte latest_in; byte latest_for; byte successor; byte votes };

Acceptor acceptor[3];
Ballot ballot[BALLOTS + 1];
byte decided;

#define A acceptor[w]
#define B ballot[b]

proctype Proposer(byte b) {
  d_step { MAJORITY(B.promises) ->
#ifdef IGNORE_EARLIER_VOTES
    B.successor = b;
#else
    B.successor = (B.latest_in -> B.latest_for : b);
#endif
    B.promises = 0; B.latest_in = 0; B.latest_for = 0 };
  d_step { MAJORITY(B.votes) ->
    assert(decided == 0 || decided == B.successor);
    decided = B.successor }
}

proctype Link(byte w; byte b) {
  do
  :: d_step { b > A.promised -> A.promised = b }   /* The promise is lost. */
  :: d_step { b >= A.promised && !B.successor ->
       A.promised = b;
       B.promises = B.promises | 1 << w;
       if
       :: A.voted_in > B.latest_in -> B.latest_in = A.voted_in; B.latest_for = A.voted_for
       :: else
       fi }
  :: d_step { b >= A.promised && B.successor ->
       A.promised = b; A.voted_in = b; A.voted_for = B.successor;
       B.votes = B.votes | 1 << w }
  od
}

init {
  byte w, b;
  atomic {
    for (b : 1 .. BALLOTS) {
      run Proposer(b);
      for (w : 0 .. 2) { run Link(w, b) }
    }
  }
}
