# Today's models, made again with `make models`, in build/. It needs the extra `train`, and in
# $(QRSTKIT_DATA) the sets ptbxl (the whole of it), chapman, ludb, ptbdb and nstdb.
#
# A shipped name never changes its bits, and another processor may round otherwise. So nothing is
# copied into device_sim/bundles: a model that is to ship goes there by hand, under a new name.

MODELS := three-lead-v3 four-electrode-v3 three-electrode-v3 four-lead-v3 limb-v3 chest-patch-v3

LEADS_OF_three-lead-v3 := I,II,V2
LEADS_OF_four-electrode-v3 := V1-RA,V4-RA,V6-RA
LEADS_OF_three-electrode-v3 := V1-RA,V6-RA
LEADS_OF_four-lead-v3 := I,II,V2,V6
LEADS_OF_limb-v3 := I,II
LEADS_OF_chest-patch-v3 := V1-V2,V2-V4,V4-V6

# Each begins with the weights of the generation before, and so has its convolutions.
BRIEFLY := --epochs 100 --learning-rate 0.003 --worn 0.45
FIT_OF_three-lead-v3 := --start-from three-lead-v2 --kernels 16 --epochs 250 --learning-rate 0.005 --worn 0.72
FIT_OF_four-electrode-v3 := --start-from four-electrode --kernels 22 --epochs 140 --learning-rate 0.003 --worn 0.4
FIT_OF_three-electrode-v3 := --start-from three-electrode --kernels 23 $(BRIEFLY)
FIT_OF_four-lead-v3 := --start-from four-lead-v2 --kernels 21 $(BRIEFLY)
FIT_OF_limb-v3 := --start-from limb-v2 --kernels 23 $(BRIEFLY)
FIT_OF_chest-patch-v3 := --start-from chest-patch-v2 --kernels 23 $(BRIEFLY)

CAVEAT_OF_three-lead-v3 := V2 must be within about 1 cm of its standard place.
CAVEAT_OF_four-electrode-v3 := V1, V4 and V6 must be within about 1 cm of their standard places.
CAVEAT_OF_three-electrode-v3 := V1 and V6 must be within about 1 cm of their standard places.
CAVEAT_OF_four-lead-v3 := V2 and V6 must be within about 1 cm of their standard places.
CAVEAT_OF_limb-v3 := Limb leads do not see the front-to-back axis, which the model infers from the shape of the beat.
CAVEAT_OF_chest-patch-v3 := Chest leads barely see the head-to-foot axis. The electrodes must be at V1, V2, V4 and V6.

# The credits of the data come with the model that each starts from.
# A record of chapman whose number divides by 3 is kept for testing.
CHAPMAN = $$(find $(QRSTKIT_DATA)/chapman/ -name 'JS*.hea' | sort | awk -F JS '$$NF % 3')

MODEL_TARGETS := $(MODELS:%=model-%)
.PHONY: models $(MODEL_TARGETS)

models: $(MODEL_TARGETS)

$(MODEL_TARGETS): model-%:
	@$(QRSTKIT) train $(addprefix $(QRSTKIT_DATA)/,ptbxl ludb ptbdb) $(CHAPMAN) \
		--leads $(LEADS_OF_$*) --network deep $(FIT_OF_$*) \
		--noise $(QRSTKIT_DATA)/nstdb --out build/$* \
		--caveat "Trained on resting 12-lead ECGs, mostly of adults, with no analogue front end. Wear on the torso was simulated from one man's body surface map. Not a medical device." \
		--caveat "$(CAVEAT_OF_$*)"
	$(QRSTKIT) quantize build/$* --out build/$*.qrst
	$(QRSTKIT) evaluate $(QRSTKIT_DATA)/ptbxl --model build/$*.qrst --store ptbxl_folds_9_10
