"""The works that a Methods paragraph may cite, by the words that cite them."""

REFERENCES = {
    "Bates and Granger 1969": "Bates JM, Granger CWJ (1969). The combination of forecasts. "
    "Operational Research Quarterly 20.",
    "Cho et al. 2014": "Cho K, van Merriënboer B, Gulcehre C, et al. (2014). Learning phrase "
    "representations using RNN encoder–decoder for statistical machine translation. EMNLP.",
    "Clancy et al. 2012": "Clancy EA, Liu L, Liu P, Moyer DVZ (2012). Identification of "
    "constant-posture EMG–torque relationship about the elbow using nonlinear dynamic models. "
    "IEEE Transactions on Biomedical Engineering 59.",
    "Delis et al. 2009": "Delis AL, Carvalho JLA, da Rocha AF, et al. (2009). Estimation of the "
    "knee joint angle from surface electromyographic signals for active control of leg "
    "prostheses. Physiological Measurement 30.",
    "Eberstein and Beattie 1985": "Eberstein A, Beattie B (1985). Simultaneous measurement of "
    "muscle conduction velocity and EMG power spectrum changes during fatigue. Muscle & Nerve 8.",
    "Ferreira et al. 2005": "Ferreira RU, da Rocha AF, Cascão CA, et al. (2005). Reconhecimento de "
    "padrões de sinais de EMG para controle de prótese de perna. XI Congresso Brasileiro de "
    "Biomecânica.",
    "Higuchi 1988": "Higuchi T (1988). Approach to an irregular time series on the basis of the "
    "fractal theory. Physica D 31.",
    "Holm 1979": "Holm S (1979). A simple sequentially rejective multiple test procedure. "
    "Scandinavian Journal of Statistics 6.",
    "Ljung 1999": "Ljung L (1999). System Identification: Theory for the User, 2nd edition. "
    "Prentice Hall.",
    "Lloyd and Besier 2003": "Lloyd DG, Besier TF (2003). An EMG-driven musculoskeletal model to "
    "estimate muscle forces and knee joint moments in vivo. Journal of Biomechanics 36.",
    "López et al. 2009": "López NM, di Sciascio F, Soria CM, Valentinuzzi ME (2009). Robust EMG "
    "sensing system based on data fusion for myoelectric control of a robotic arm. BioMedical "
    "Engineering OnLine 8.",
    "López-Delis et al. 2018": "López-Delis A, Miosso CJ, Carvalho JLA, da Rocha AF, Borges GA "
    "(2018). Continuous estimation prediction of knee joint angles using fusion of "
    "electromyographic and inertial sensors for active transfemoral leg prostheses. Advances in "
    "Data Science and Adaptive Analysis 10.",
    "Nadeau and Bengio 2003": "Nadeau C, Bengio Y (2003). Inference for the generalization error. "
    "Machine Learning 52.",
    "Potluri et al. 2013": "Potluri C, Anugolu M, Schoen MP, et al. (2013). Hybrid fusion of "
    "linear, non-linear and spectral models for the dynamic modeling of sEMG and skeletal muscle "
    "force: an application to upper extremity amputation. Computers in Biology and Medicine 43.",
    "Rabiner 1989": "Rabiner LR (1989). A tutorial on hidden Markov models and selected "
    "applications in speech recognition. Proceedings of the IEEE 77.",
    "Sanger 2007": "Sanger TD (2007). Bayesian filtering of myoelectric signals. Journal of "
    "Neurophysiology 97.",
    "Simpson 1992": "Simpson PK (1992). Fuzzy min–max neural networks. Part 1: Classification. "
    "IEEE Transactions on Neural Networks 3.",
    "Specht 1991": "Specht DF (1991). A general regression neural network. IEEE Transactions on "
    "Neural Networks 2.",
    "Wahlberg 1991": "Wahlberg B (1991). System identification using Laguerre models. IEEE "
    "Transactions on Automatic Control 36.",
    "Wang et al. 2006": "Wang G, Wang Z, Chen W, Zhuang J (2006). Classification of surface EMG "
    "signals using optimal wavelet packet method based on Davies–Bouldin criterion. Medical & "
    "Biological Engineering & Computing 44.",
    "Widrow et al. 1975": "Widrow B, Glover JR, McCool JM, et al. (1975). Adaptive noise "
    "cancelling: principles and applications. Proceedings of the IEEE 63.",
    "Xi et al. 2020": "Xi X, Yang C, Miran SM, et al. (2020). sEMG-MMG state-space model for the "
    "continuous estimation of multijoint angle. Complexity 2020.",
}
