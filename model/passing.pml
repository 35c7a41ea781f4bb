/* Shields and lingering: how a holder passes a rival's ask, and how granted floor shrinks.
 *
 * The floor has three patches: LEFT, RIGHT, and WHOLE, which covers both. Sets of patches are bit masks.
 * Two vehicles, each with one open claim at a time, and three witnesses. The network is as in claims.pml.
 */

#ifndef RECORDS_0
#define RECORDS_0 3
#endif
#ifndef RECORDS_1
#define RECORDS_1 3
#endif

#define LEFT 1
#define RIGHT 2
#define WHOLE 4
/* The patches that overlap any of a set. */
#define TOUCHING(s) ((s) & WHOLE -> 7 : ((s) -> (s) | WHOLE : 0))

typedef Vehicle {
  byte granted;
  byte open;
  byte since;
  byte shields;
  byte lingers_until;
  byte number;
  byte held[6];     /* by record */
  byte asked[6]
};
typedef Witness {
  byte stored[2];   /* the number of each vehicle's record */
  byte clear        /* a bit for each vehicle: found nothing on its claim that its shields do not pass */
};
Vehicle vehicle[2];
Witness witness[3];

#define ME vehicle[v]
#define RIVAL vehicle[1 - v]
#define MAY_PUBLISH (ME.number < (v == 0 -> RECORDS_0 : RECORDS_1))
#define IN_THE_WAY(n) (RIVAL.held[n] | RIVAL.asked[n] & ~TOUCHING(ME.shields))
#define STORED(w) witness[w].stored[v]
#define HAS(w) (STORED(w) >= ME.lingers_until)
#define CLEAR(w) (witness[w].clear >> v & 1)

/* The witnesses are alike, so keeping them sorted spares the search their permutations. */
hidden byte spare, each;
#define KEY(w) (witness[w].stored[0] << 8 | witness[w].stored[1] << 4 | witness[w].clear)
#define LOW witness[each % 2]
#define HIGH witness[each % 2 + 1]
#define SWAP(field) spare = LOW.field; LOW.field = HIGH.field; HIGH.field = spare
inline sort_witnesses() {
  d_step {
    for (each : 0 .. 2) {
      if
      :: KEY(each % 2) < KEY(each % 2 + 1) -> SWAP(stored[0]); SWAP(stored[1]); SWAP(clear)
      :: else
      fi
    };
    skip
  }
}

inline publish() {
  ME.number++;
  ME.held[ME.number] = ME.granted | (ME.lingers_until -> WHOLE : 0);
  ME.asked[ME.number] = ME.open
}

/* Every granted patch is taken as a shield, which passes at least what the code passes. */
inline begin_claim() {
  ME.since = (ME.open -> ME.number + 1 : 0);
  ME.shields = (ME.open -> ME.granted : 0);
  for (each : 0 .. 2) { witness[each].clear = witness[each].clear & ~(1 << v) };
  skip
}

inline ask(patch) {
  d_step { MAY_PUBLISH && !(ME.granted & (patch | WHOLE)) -> ME.open = patch; begin_claim(); publish() }
}

inline release(patch) {
  d_step { MAY_PUBLISH && (ME.granted | ME.open) & patch ->
    ME.granted = ME.granted & ~patch;
    if
    :: ME.open == patch -> ME.open = 0; begin_claim()
#ifndef KEEP_RELEASED_SHIELDS
    :: ME.shields & patch -> begin_claim()
#endif
    :: else
    fi;
    publish() }
}

inline shrink(patch) {
  d_step { MAY_PUBLISH && ME.granted & WHOLE ->
    ME.granted = patch;
#ifndef DO_NOT_LINGER
    ME.lingers_until = ME.number + 1;
#endif
    publish() }
}

proctype Claimant(byte v) {
  do
  :: ask(LEFT) :: ask(RIGHT) :: ask(WHOLE)
  :: release(LEFT) :: release(RIGHT) :: release(WHOLE)
  :: shrink(LEFT) :: shrink(RIGHT)
  :: d_step { MAY_PUBLISH && ME.lingers_until && HAS(0) + HAS(1) + HAS(2) >= 2 ->
       ME.lingers_until = 0; publish() }
  :: d_step { CLEAR(0) + CLEAR(1) + CLEAR(2) >= 2 ->
       assert(!(TOUCHING(ME.open) & RIVAL.granted));
       ME.granted = ME.granted | ME.open; ME.open = 0; begin_claim() }
  od
}

inline coop(v, n) {
  d_step { n <= ME.number && n >= STORED(w) ->
    STORED(w) = n;
    if
    :: ME.open && n >= ME.since && !(TOUCHING(ME.open) & IN_THE_WAY(witness[w].stored[1 - v])) ->
         witness[w].clear = witness[w].clear | 1 << v
    :: else
    fi }
}

proctype Server(byte w) {
  do
  :: atomic {
       if
       :: coop(0, 1) :: coop(0, 2) :: coop(0, 3) :: coop(0, 4) :: coop(0, 5)
       :: coop(1, 1) :: coop(1, 2) :: coop(1, 3) :: coop(1, 4) :: coop(1, 5)
       fi;
       sort_witnesses() }
  od
}

init {
  atomic { run Claimant(0); run Claimant(1); run Server(0); run Server(1); run Server(2) }
}
