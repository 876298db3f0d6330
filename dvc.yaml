# One stage for each notebook. A lesson ends with the verdicts of its audit, if it has one. Outputs are
# small and live in git, so DVC does not cache them; they persist, so that a stage that fails leaves
# the earlier ones whole.
stages:
  mmca_by_hand:
    cmd: epicore run mmca_by_hand
    params: [mmca_by_hand]
    deps:
      - notebooks/mmca_by_hand.ipynb
      - inputs
      - epicore
      - requirements.lock
      - setup.py
    outs:
      - figures/mmca_by_hand: {cache: false, persist: true}
      - notebooks/executed/mmca_by_hand.ipynb: {cache: false, persist: true}

  uau_sis_audit:
    cmd: epicore run uau_sis_audit
    params: [uau_sis]
    deps:
      - notebooks/uau_sis_audit.ipynb
      - notebooks/uau_sis.ipynb
      - inputs
      - epicore
      - requirements.lock
      - setup.py
    outs:
      - figures/uau_sis_audit: {cache: false, persist: true}
      - notebooks/executed/uau_sis_audit.ipynb: {cache: false, persist: true}

  uau_sis:
    cmd: epicore run uau_sis --no-audit
    params: [uau_sis]
    deps:
      - notebooks/uau_sis.ipynb
      - figures/uau_sis_audit
      - inputs
      - epicore
      - requirements.lock
      - setup.py
    outs:
      - figures/uau_sis: {cache: false, persist: true}
      - notebooks/executed/uau_sis.ipynb: {cache: false, persist: true}

  uara_svir_audit:
    cmd: epicore run uara_svir_audit
    params: [uara_svir]
    deps:
      - notebooks/uara_svir_audit.ipynb
      - notebooks/uara_svir.ipynb
      - inputs
      - epicore
      - requirements.lock
      - setup.py
    outs:
      - figures/uara_svir_audit: {cache: false, persist: true}
      - notebooks/executed/uara_svir_audit.ipynb: {cache: false, persist: true}

  uara_svir:
    cmd: epicore run uara_svir --no-audit
    params: [uara_svir]
    deps:
      - notebooks/uara_svir.ipynb
      - figures/uara_svir_audit
      - inputs
      - epicore
      - requirements.lock
      - setup.py
    outs:
      - figures/uara_svir: {cache: false, persist: true}
      - notebooks/executed/uara_svir.ipynb: {cache: false, persist: true}

  ebola_audit:
    cmd: epicore run ebola_audit
    params: [ebola]
    deps:
      - notebooks/ebola_audit.ipynb
      - notebooks/ebola.ipynb
      - inputs
      - epicore
      - requirements.lock
      - setup.py
    outs:
      - figures/ebola_audit: {cache: false, persist: true}
      - notebooks/executed/ebola_audit.ipynb: {cache: false, persist: true}

  ebola:
    cmd: epicore run ebola --no-audit
    params: [ebola]
    deps:
      - notebooks/ebola.ipynb
      - figures/ebola_audit
      - inputs
      - epicore
      - requirements.lock
      - setup.py
    outs:
      - figures/ebola: {cache: false, persist: true}
      - notebooks/executed/ebola.ipynb: {cache: false, persist: true}

  sae_itrd_audit:
    cmd: epicore run sae_itrd_audit
    params: [sae_itrd]
    deps:
      - notebooks/sae_itrd_audit.ipynb
      - notebooks/sae_itrd.ipynb
      - inputs
      - epicore
      - requirements.lock
      - setup.py
    outs:
      - figures/sae_itrd_audit: {cache: false, persist: true}
      - notebooks/executed/sae_itrd_audit.ipynb: {cache: false, persist: true}

  sae_itrd:
    cmd: epicore run sae_itrd --no-audit
    params: [sae_itrd]
    deps:
      - notebooks/sae_itrd.ipynb
      - figures/sae_itrd_audit
      - inputs
      - epicore
      - requirements.lock
      - setup.py
    outs:
      - figures/sae_itrd: {cache: false, persist: true}
      - notebooks/executed/sae_itrd.ipynb: {cache: false, persist: true}

  sir_ua_audit:
    cmd: epicore run sir_ua_audit
    params: [sir_ua]
    deps:
      - notebooks/sir_ua_audit.ipynb
      - notebooks/sir_ua.ipynb
      - inputs
      - epicore
      - requirements.lock
      - setup.py
    outs:
      - figures/sir_ua_audit: {cache: false, persist: true}
      - notebooks/executed/sir_ua_audit.ipynb: {cache: false, persist: true}

  sir_ua:
    cmd: epicore run sir_ua --no-audit
    params: [sir_ua]
    deps:
      - notebooks/sir_ua.ipynb
      - figures/sir_ua_audit
      - inputs
      - epicore
      - requirements.lock
      - setup.py
    outs:
      - figures/sir_ua: {cache: false, persist: true}
      - notebooks/executed/sir_ua.ipynb: {cache: false, persist: true}

  real_networks:
    cmd: epicore run real_networks
    params: [real_networks]
    deps:
      - notebooks/real_networks.ipynb
      - inputs
      - epicore
      - requirements.lock
      - setup.py
    outs:
      - figures/real_networks: {cache: false, persist: true}
      - notebooks/executed/real_networks.ipynb: {cache: false, persist: true}

  beyond_mmca:
    cmd: epicore run beyond_mmca
    params: [beyond_mmca]
    deps:
      - notebooks/beyond_mmca.ipynb
      - inputs
      - epicore
      - requirements.lock
      - setup.py
    outs:
      - figures/beyond_mmca: {cache: false, persist: true}
      - notebooks/executed/beyond_mmca.ipynb: {cache: false, persist: true}

  your_own_model:
    cmd: epicore run your_own_model
    params: [your_own_model]
    deps:
      - notebooks/your_own_model.ipynb
      - inputs
      - epicore
      - requirements.lock
      - setup.py
    outs:
      - figures/your_own_model: {cache: false, persist: true}
      - notebooks/executed/your_own_model.ipynb: {cache: false, persist: true}

  mechanisms:
    cmd: epicore run mechanisms
    params: [mechanisms]
    deps:
      - notebooks/mechanisms.ipynb
      - inputs
      - epicore
      - requirements.lock
      - setup.py
    outs:
      - figures/mechanisms: {cache: false, persist: true}
      - notebooks/executed/mechanisms.ipynb: {cache: false, persist: true}

  mobility:
    cmd: epicore run mobility
    params: [mobility]
    deps:
      - notebooks/mobility.ipynb
      - inputs
      - epicore
      - requirements.lock
      - setup.py
    outs:
      - figures/mobility: {cache: false, persist: true}
      - notebooks/executed/mobility.ipynb: {cache: false, persist: true}

  cases_and_searches:
    cmd: epicore run cases_and_searches
    params: [cases_and_searches]
    deps:
      - notebooks/cases_and_searches.ipynb
      - inputs
      - epicore
      - requirements.lock
      - setup.py
    outs:
      - figures/cases_and_searches: {cache: false, persist: true}
      - notebooks/executed/cases_and_searches.ipynb: {cache: false, persist: true}

  explore:
    cmd: epicore run explore
    params: [explore]
    deps:
      - notebooks/explore.ipynb
      - inputs
      - epicore
      - requirements.lock
      - setup.py
    outs:
      - figures/explore: {cache: false, persist: true}
      - notebooks/executed/explore.ipynb: {cache: false, persist: true}

metrics:
  - figures/mmca_by_hand/values.json
  - figures/uau_sis/values.json
  - figures/uara_svir/values.json
  - figures/ebola/values.json
  - figures/sae_itrd/values.json
  - figures/sir_ua/values.json
  - figures/real_networks/values.json
  - figures/beyond_mmca/values.json
  - figures/your_own_model/values.json
  - figures/mechanisms/values.json
  - figures/mobility/values.json
  - figures/cases_and_searches/values.json
  - figures/explore/values.json
  - figures/mmca_by_hand/claims.json
  - figures/mmca_by_hand/verdicts.json
  - figures/uau_sis/claims.json
  - figures/uau_sis/verdicts.json
  - figures/uara_svir/claims.json
  - figures/uara_svir/verdicts.json
  - figures/ebola/claims.json
  - figures/ebola/verdicts.json
  - figures/sae_itrd/claims.json
  - figures/sae_itrd/verdicts.json
  - figures/sir_ua/claims.json
  - figures/sir_ua/verdicts.json
  - figures/real_networks/claims.json
  - figures/real_networks/verdicts.json
  - figures/beyond_mmca/claims.json
  - figures/beyond_mmca/verdicts.json
  - figures/your_own_model/claims.json
  - figures/your_own_model/verdicts.json
  - figures/mechanisms/claims.json
  - figures/mechanisms/verdicts.json
  - figures/mobility/claims.json
  - figures/mobility/verdicts.json
  - figures/cases_and_searches/claims.json
  - figures/cases_and_searches/verdicts.json
  - figures/explore/claims.json
  - figures/explore/verdicts.json

plots:
  - figures/mmca_by_hand/curves: {x: x, y: y}
  - figures/uau_sis/curves: {x: x, y: y}
  - figures/uara_svir/curves: {x: x, y: y}
  - figures/ebola/curves: {x: x, y: y}
  - figures/sae_itrd/curves: {x: x, y: y}
  - figures/sir_ua/curves: {x: x, y: y}
  - figures/real_networks/curves: {x: x, y: y}
  - figures/beyond_mmca/curves: {x: x, y: y}
  - figures/your_own_model/curves: {x: x, y: y}
  - figures/mechanisms/curves: {x: x, y: y}
  - figures/mobility/curves: {x: x, y: y}
  - figures/cases_and_searches/curves: {x: x, y: y}
  - figures/explore/curves: {x: x, y: y}
